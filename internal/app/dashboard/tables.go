package dashboard

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"mime"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// byteOrderMark begins a CSV file, since Excel misreads accents without it.
const byteOrderMark = "\uFEFF"

// A timestamp is a time in UTC, or empty. It always has three decimals, because pandas does not
// read a column whose times differ in form.
type timestamp string

// timestampAt takes Unix milliseconds, or NaN.
func timestampAt(milliseconds float64) timestamp {
	if math.IsNaN(milliseconds) {
		return ""
	}
	return timestampOf(time.UnixMilli(int64(math.Round(milliseconds))))
}

func timestampOf(t time.Time) timestamp {
	if t.IsZero() {
		return ""
	}
	return timestamp(t.UTC().Format("2006-01-02T15:04:05.000Z"))
}

// number returns nil, which is null in JSON and an empty cell in CSV, unless x is finite.
func number(x float64) *float64 {
	if !monitor.IsFinite(x) {
		return nil
	}
	return &x
}

// siteTable returns the two routes that give some rows about a site: as JSON and as CSV.
func siteTable[Row any](d *Dashboard, name, summary string, read func(ctx context.Context, site string) ([]Row, error)) []route {
	serve := func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), brokerTimeout)
		defer cancel()
		site := r.URL.Query().Get("site")
		var rows []Row
		err := d.checkSite(ctx, site)
		if err == nil {
			rows, err = read(ctx, site)
		}
		switch {
		case err != nil:
			fail(w, statusOf(err), err.Error())
		case strings.HasSuffix(r.URL.Path, ".csv"):
			respondCSV(w, site+"-"+name, encodeCSV(rows))
		default:
			respondWith(w, append([]Row{}, rows...))
		}
	}
	site := required("site", "The site's name")
	return []route{getJSON[[]Row]("/api/"+name, summary, serve, site), getText(csvMedia, "/api/"+name+".csv", summary+", as CSV", serve, site)}
}

func (d *Dashboard) checkSite(ctx context.Context, name string) error {
	if name == "" {
		return refusal{http.StatusBadRequest, "name a site, as in ?site=north"}
	}
	sites, err := d.rankedSites(ctx)
	if err == nil && !slices.ContainsFunc(sites, func(s pipeline.Site) bool { return s.Name == name }) {
		return refusal{http.StatusNotFound, "there is no site " + names.Quote(name) + ": /api/sites lists them"}
	}
	return err
}

// encodeCSV gives each field of Row a column, named as in JSON. Its fields of type *float64, of
// which there must be one, come last. A nil pointer is an empty cell.
func encodeCSV[Row any](rows []Row) []byte {
	var textNames, numberNames []string
	for field := range reflect.TypeFor[Row]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Type == reflect.TypeFor[*float64]() {
			numberNames = append(numberNames, name)
		} else {
			textNames = append(textNames, name)
		}
	}
	var body bytes.Buffer
	table := render.NewCSV(&body, numberNames, textNames...)
	for _, row := range rows {
		var texts []string
		var numbers []float64
		for _, value := range reflect.ValueOf(row).Fields() {
			switch x, isNumber := reflect.TypeAssert[*float64](value); {
			case isNumber && x == nil:
				numbers = append(numbers, math.NaN())
			case isNumber:
				numbers = append(numbers, *x)
			case !reflect.Indirect(value).IsValid():
				texts = append(texts, "")
			default:
				texts = append(texts, fmt.Sprint(reflect.Indirect(value)))
			}
		}
		table.Keep(texts)
		table.Rows(numbers)
	}
	_ = table.Flush() // a buffer takes every write
	return body.Bytes()
}

// respondCSV sends a table that a browser saves under some name.
func respondCSV(w http.ResponseWriter, name string, table []byte) {
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".csv"}))
	respond(w, http.StatusOK, csvMedia+"; charset=utf-8", append([]byte(byteOrderMark), table...))
}
