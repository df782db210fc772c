package table

import (
	"os"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Align returns o adjusted so that the files yield the same columns. A column
// that is a variable in one file is kept in all that have it, even where it is
// empty, and an entry of Exclude need only match in one. Align passes over
// pipes, and over files that Open will refuse.
func Align(paths []string, o Options) Options {
	if len(paths) < 2 {
		return o
	}
	quiet := o
	quiet.Notice, quiet.Progress = nil, nil
	quiet.elsewhere = slices.Concat(o.Exclude, newFinder(nil).entries(o.Exclude))
	o.Keep, o.elsewhere = slices.Clone(o.Keep), nil
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err != nil || !info.Mode().IsRegular() {
			continue
		}
		if r, err := Open(path, quiet); err == nil {
			o.learn(r)
			_ = r.Close() // nothing was written
		}
	}
	return o
}

func (o *Options) learn(r *Reader) {
	index, _ := names.Match(r.columns, o.Keep)
	for j, at := range index {
		if at < 0 {
			o.Keep = append(o.Keep, r.columns[j])
		}
	}
	f := newFinder(columnNames(r.header, &notices{}))
	for _, entry := range f.entries(o.Exclude) {
		if _, err := f.find(entry); err == nil && !slices.Contains(o.elsewhere, entry) {
			o.elsewhere = append(o.elsewhere, entry)
		}
	}
}
