package experiment

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"text/tabwriter"

	"gonum.org/v1/gonum/stat"
)

// Figure is a family of error curves over one parameter.
type Figure struct {
	// Name is fit for a file name.
	Name string
	// X is the parameter's short name, fit for a column heading.
	X                     string
	Title, XLabel, YLabel string
	// LogLog says that the curves are expected to be power laws.
	LogLog bool
	Curves []Curve
}

// Curve is an estimator's mean error at each value of the parameter.
type Curve struct {
	Name     string
	X, Error []float64
	// StdErr is the standard error of each mean, or 0 after a single trial.
	StdErr []float64
}

// Slope returns the least-squares slope of log error against log X.
func (c Curve) Slope() float64 {
	x, y := make([]float64, len(c.X)), make([]float64, len(c.X))
	for i := range x {
		x[i], y[i] = math.Log(c.X[i]), math.Log(c.Error[i])
	}
	_, slope := stat.LinearRegression(x, y, nil, false)
	return slope
}

// curves averages what the trials observed for one figure.
func curves(figure string, trials []trial) []Curve {
	var all []Curve
	errs := make([]float64, len(trials))
	for i, o := range trials[0].observations {
		if o.figure != figure {
			continue
		}
		for j, t := range trials {
			errs[j] = t.observations[i].err
		}
		mean, spread := stat.MeanStdDev(errs, nil)
		if len(errs) == 1 {
			spread = 0
		}
		at := slices.IndexFunc(all, func(c Curve) bool { return c.Name == o.curve })
		if at < 0 {
			at, all = len(all), append(all, Curve{Name: o.curve})
		}
		c := &all[at]
		c.X, c.Error = append(c.X, o.x), append(c.Error, mean)
		c.StdErr = append(c.StdErr, stat.StdErr(spread, float64(len(errs))))
	}
	return all
}

// WriteCSV writes a heading and then one record for each point of each curve.
func (f Figure) WriteCSV(w io.Writer) error {
	number := func(v float64) string { return strconv.FormatFloat(v, 'g', 8, 64) }
	records := [][]string{{"curve", f.X, "error", "standard_error"}}
	for _, c := range f.Curves {
		for i, x := range c.X {
			records = append(records, []string{c.Name, number(x), number(c.Error[i]), number(c.StdErr[i])})
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

// WriteTable writes the mean errors for a person to read, one column a curve.
func (f Figure) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	row := func(heading string, cell func(Curve) string) {
		fmt.Fprint(table, heading, "\t")
		for _, c := range f.Curves {
			fmt.Fprint(table, cell(c), "\t")
		}
		fmt.Fprintln(table)
	}
	fmt.Fprintf(table, "%s\n%s:\n", f.Title, f.YLabel)
	row(f.X, func(c Curve) string { return c.Name })
	for i, x := range f.Curves[0].X {
		row(fmt.Sprint(x), func(c Curve) string { return fmt.Sprintf("%#.4g", c.Error[i]) })
	}
	if f.LogLog {
		row("slope", func(c Curve) string { return fmt.Sprintf("%.3f", c.Slope()) })
	}
	return table.Flush()
}
