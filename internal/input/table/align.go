package table

import (
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// mostSurveys bounds how many files are surveyed at once, and so the memory used.
const mostSurveys = 4

// fleet is what Align has learned from all the files.
type fleet struct {
	excluded []string                 // entries of Exclude that match in some file
	roles    map[string]field.Verdict // of the columns that some file shows to be no variables, by key
	units    map[string]string        // in the first file that has any, by key
	columns  []string                 // of the first file, if Columns goes by position
}

// Align returns o adjusted so that the files yield the same columns, in the same units. A
// column that is a variable in one file is kept in all that have it, even where it is
// empty, and an entry of Exclude need only match in one. Align passes over
// pipes, and over files that Open will refuse.
func Align(paths []string, o Options) Options {
	if len(paths) < 2 {
		return o
	}
	quiet := o
	quiet.Notice, quiet.Progress = nil, nil
	quiet.fleet.excluded = slices.Concat(o.Exclude, newFinder(nil).entries(o.Exclude))
	o.fleet = fleet{roles: map[string]field.Verdict{}, units: map[string]string{}}
	var variables []string
	differ := false
	for some := range slices.Chunk(paths, min(runtime.GOMAXPROCS(0), mostSurveys)) {
		for _, r := range surveyAll(some, quiet) {
			known := len(variables)
			variables = o.learn(r, variables)
			differ = differ || known > 0 && (len(variables) > known || len(r.columns) < known)
		}
	}
	// A counter stays out although it rests in one file, or that is too short to tell.
	variables = slices.DeleteFunc(variables, func(name string) bool { return o.fleet.roles[names.Key(name)].Sure })
	if o.Keep = slices.Concat(o.Keep, variables); differ && o.fleet.columns == nil {
		o.Union = variables
	}
	return o
}

// surveyAll opens files side by side, and returns the closed readers of those that can be read.
func surveyAll(paths []string, o Options) []*Reader {
	readers := make([]*Reader, len(paths))
	var surveys sync.WaitGroup
	for i, path := range paths {
		if info, err := os.Stat(path); path != "-" && err == nil && info.Mode().IsRegular() {
			surveys.Go(func() {
				if readers[i], err = Open(path, o); err == nil {
					_ = readers[i].Close() // nothing was written
				}
			})
		}
	}
	surveys.Wait()
	return slices.DeleteFunc(readers, func(r *Reader) bool { return r == nil })
}

func (o *Options) learn(r *Reader, variables []string) []string {
	if variables == nil && len(o.Columns) > 0 && strings.Trim(strings.Join(o.Columns, ""), "0123456789-, ") == "" {
		o.fleet.columns = r.columns
	}
	index, _ := names.Match(r.columns, variables)
	for j, at := range index {
		if at < 0 {
			variables = append(variables, r.columns[j])
		}
	}
	f := newFinder(r.say.fields)
	for _, entry := range f.entries(o.Exclude) {
		if _, err := f.find(entry); err == nil && !slices.Contains(o.fleet.excluded, entry) {
			o.fleet.excluded = append(o.fleet.excluded, entry)
		}
	}
	for name, role := range r.say.roles {
		o.fleet.roles[names.Key(name)] = role
	}
	for name, unit := range r.units {
		if o.fleet.units[names.Key(name)] == "" {
			o.fleet.units[names.Key(name)] = unit
		}
	}
	return variables
}

// takeFleetNames gives columns that were picked by position the names that they have in the
// first file.
func (r *Reader) takeFleetNames() {
	first := r.options.fleet.columns
	if _, differ := names.Match(first, r.columns); differ != nil && len(first) == len(r.columns) {
		r.say.sayf("%s are taken for %s, by their positions", names.List(r.columns), names.List(first))
		r.say.carry(codec.Note{Text: "columns with other names than in the first file are matched by their positions in --columns"})
		r.columns = first
	}
}
