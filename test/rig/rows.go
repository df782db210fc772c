package rig

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

const siteColumn = "site"

// Shape is the size of a generated fleet.
type Shape struct{ Sites, Columns int }

// Rows writes a fleet's files and remembers what is in them. Three factors of very
// different strength drive the columns, so that the components are well defined.
type Rows struct {
	Shape
	tb     testing.TB
	random *rand.Rand
	files  []string
	counts map[string]int64 // by site
}

func newRows(t testing.TB, shape Shape) Rows {
	return Rows{Shape: shape, tb: t, random: rand.New(rand.NewPCG(1, 2)), counts: map[string]int64{}}
}

// Site returns the name of the i-th site.
func Site(i int) string { return fmt.Sprintf("plant-%02d", i) }

// Batch writes a CSV file of new rows, dealt out to the sites in turn, which the
// model must from now on include. Every such file has the same base name.
func (r *Rows) Batch(rows int) string {
	r.tb.Helper()
	text := []byte(siteColumn)
	for j := range r.Columns {
		text = fmt.Appendf(text, ",sensor%d", j)
	}
	for i := range rows {
		site := i % r.Sites
		r.counts[Site(site)]++
		text = r.appendRow(append(text, '\n'), site)
	}
	path := filepath.Join(r.tb.TempDir(), "rows.csv")
	testkit.Check(r.tb, os.WriteFile(path, append(text, '\n'), 0o600))
	r.files = append(r.files, path)
	return path
}

func (r *Rows) appendRow(text []byte, site int) []byte {
	text = append(text, Site(site)...)
	factors := [...]float64{9 * r.random.NormFloat64(), 5 * r.random.NormFloat64(), 3 * r.random.NormFloat64()}
	for j := range r.Columns {
		value := 100 + math.Sin(float64(site*j)) + 0.5*r.random.NormFloat64()
		for k, factor := range factors {
			value += factor * math.Cos(math.Pi*float64(k+1)*(float64(j)+0.5)/float64(r.Columns))
		}
		text = strconv.AppendFloat(append(text, ','), value, 'f', 4, 64)
	}
	return text
}

// Total returns how many rows all batches hold.
func (r *Rows) Total() (rows int64) {
	for _, count := range r.counts {
		rows += count
	}
	return rows
}
