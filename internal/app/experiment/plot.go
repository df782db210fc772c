package experiment

import (
	"fmt"
	"image/color"
	"io"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// Curves often coincide, so they differ in their open markers and not only in
// colour. The colours are Okabe and Ito's, which colour-blind readers tell apart.
var styles = []draw.GlyphStyle{
	{Color: color.RGBA{0, 114, 178, 255}, Shape: draw.RingGlyph{}, Radius: 4},
	{Color: color.RGBA{213, 94, 0, 255}, Shape: draw.SquareGlyph{}, Radius: 4},
	{Color: color.RGBA{0, 158, 115, 255}, Shape: draw.TriangleGlyph{}, Radius: 4},
	{Color: color.RGBA{204, 121, 167, 255}, Shape: draw.CrossGlyph{}, Radius: 4},
	{Color: color.Black, Shape: draw.PlusGlyph{}, Radius: 4},
}

// WritePNG draws the curves, with bars of one standard error.
func (f Figure) WritePNG(w io.Writer) error {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = f.Title, f.XLabel, f.YLabel
	p.Title.Padding = 8
	first := f.Curves[0].Error
	p.Legend.Top, p.Legend.Left = true, first[0] < first[len(first)-1] // in the corner that the curves leave free
	p.Legend.Padding = 3
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{230}, color.Gray{230}
	p.Add(grid)
	for i, c := range f.Curves {
		if err := f.addCurve(p, c, styles[i%len(styles)]); err != nil {
			return err
		}
	}
	f.setAxes(p)
	const margin = 10
	canvas := vgimg.NewWith(vgimg.UseWH(6.5*vg.Inch, 4.5*vg.Inch), vgimg.UseDPI(128))
	p.Draw(draw.Crop(draw.New(canvas), margin, -margin, margin, -margin))
	_, err := vgimg.PngCanvas{Canvas: canvas}.WriteTo(w)
	return err
}

func (f Figure) addCurve(p *plot.Plot, c Curve, style draw.GlyphStyle) error {
	line, markers, err := plotter.NewLinePoints(points(c))
	if err != nil {
		return err
	}
	bars, err := plotter.NewYErrorBars(points(c))
	if err != nil {
		return err
	}
	line.Color, bars.Color, markers.GlyphStyle = style.Color, style.Color, style
	p.Add(line, bars, markers)
	label := c.Name
	if f.LogLog {
		label = fmt.Sprintf("%s (slope %.3f)", c.Name, c.Slope())
	}
	p.Legend.Add(label, line, markers)
	return nil
}

func (f Figure) setAxes(p *plot.Plot) {
	var ticks plot.ConstantTicks
	for _, x := range f.Curves[0].X {
		ticks = append(ticks, plot.Tick{Value: x, Label: strconv.FormatFloat(x, 'g', -1, 64)})
	}
	p.X.Tick.Marker = ticks
	if f.LogLog {
		p.X.Scale, p.Y.Scale = plot.LogScale{}, plot.LogScale{}
		p.Y.Min /= 1.05
		p.Y.Max *= 1.05
		return
	}
	p.Y.Min = 0
	p.Y.Max *= 1.2 // room for the legend
}

// points presents a curve to the plotters.
type points Curve

func (c points) Len() int                         { return len(c.X) }
func (c points) XY(i int) (x, y float64)          { return c.X[i], c.Error[i] }
func (c points) YError(i int) (low, high float64) { return c.StdErr[i], c.StdErr[i] }
