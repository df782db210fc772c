package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/input/sorter"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// ErrNoRows is wrapped by the error for a table that is empty or only a header.
var ErrNoRows = errors.New("holds no rows of data")

// parsed is rows on their way out of a Reader, with the text that is yet to be dealt with.
type parsed struct {
	row.Batch
	names  []string // of each reading of a long table
	copies []string // row after row, of the fields that are carried
	groups []string // each row's own cell of the group column
}

// Reader streams the numeric columns of one table. Its errors name the file.
type Reader struct {
	name    string
	options Options
	source  source
	say     *notices
	columns []string
	header  []string
	marks   []string
	units   map[string]string // of the columns whose cells have one
	next    func() (parsed, error)
	screen  *screen
	clock   *clock
	carried []carried
	groups  *siteGroups // nil without a group column
	joined  bool        // the rows come from a pivot, which has screened them
	// unsorted says that a time has gone back, and newest holds each site's last in a pipe until then.
	unsorted bool
	newest   map[string]int64
	err      error
	cancel   context.CancelFunc
	closers  []io.Closer
}

// Open reads the start of a file, or of standard input if path is "-".
func Open(path string, o Options) (*Reader, error) {
	in, err := OpenInput(path)
	if err != nil {
		return nil, err
	}
	r, err := NewReader(context.Background(), in.Name, in.Reader, o)
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	r.closers = append(r.closers, in)
	return r, nil
}

// Input is an open file or standard input.
type Input struct {
	// Name is what messages call it.
	Name string
	// Reader is an *io.SectionReader for a regular file. It ends where the file
	// did when it was opened.
	Reader io.Reader
	io.Closer
}

// OpenInput opens a file, or standard input if path is "-".
func OpenInput(path string) (Input, error) {
	if path == "-" {
		return Input{"stdin", os.Stdin, io.NopCloser(nil)}, nil
	}
	name := names.Printable(path)
	file, err := os.Open(path)
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		return Input{}, fmt.Errorf("%s: %w", name, pathErr.Err)
	}
	info, err := file.Stat()
	if err == nil && info.IsDir() {
		err = errors.New("is a folder; pass the files in it")
	}
	switch {
	case err != nil:
		return Input{}, errors.Join(fmt.Errorf("%s: %w", name, err), file.Close())
	case info.Mode().IsRegular() && info.Size() > 0:
		return Input{name, io.NewSectionReader(file, 0, info.Size()), file}, nil
	}
	return Input{name, file, file}, nil
}

// NewReader reads the start of a table that messages call name. Anything but an
// *io.SectionReader is taken for a pipe, whose rows are yielded as they come.
// NewReader and Next stop waiting when ctx ends.
func NewReader(ctx context.Context, name string, in io.Reader, o Options) (*Reader, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	r := &Reader{name: name, options: o, cancel: cancel}
	if file, ok := in.(*io.SectionReader); ok {
		r.source = &stored{file: file}
	} else {
		p := newPipe(ctx, in, cmp.Or(o.patience, patience))
		r.source, r.closers = p, []io.Closer{&p.spool}
	}
	err := r.start(ctx)
	for errors.Is(err, errPaused) {
		if err = r.source.await(); err != nil {
			break
		}
		err = r.start(ctx)
	}
	r.tell()
	if err != nil {
		return nil, errors.Join(r.named(err), r.Close())
	}
	return r, nil
}

// start surveys the table and sets up its stream. After errPaused it can be
// called again.
func (r *Reader) start(ctx context.Context) error {
	r.say = newNotices()
	r.say.carry(notes.Exclusions(r.options.Rules().Exclude)...)
	p, err := sniff(r.source, r.options)
	if err != nil {
		return err
	}
	tellIdle(r.say, p.format, r.options.formatUses(p.format)...)
	tellIdle(r.say, "a file whose byte-order mark gives its character set", optionUse{"--encoding", r.options.Encoding != "", !p.marked})
	delimiter, _ := r.options.delimiter()
	o := r.options
	l, open := layout{dialect: dialect(delimiter), origin: formatText, unit: "line"}, opener(p.text)
	switch p.format {
	case formatArrow, formatParquet:
		return r.startColumnar(p)
	case formatJSON:
		t := &jsonTable{packing: p, options: r.options, say: r.say}
		open = t.open
		if l, err = t.survey(r.source); t.paired {
			o.NameColumns, o.ValueColumn = nil, ""
		}
		if strings.Contains(o.Readings, payload.SitePart) {
			o.SiteColumn = cmp.Or(o.SiteColumn, payload.SitePart)
		}
	case formatXLSX:
		l = layout{dialect: ',', origin: formatXLSX, unit: "row"}
		open, err = r.openSheet(p)
	}
	if err == nil && p.format != formatJSON {
		err = l.survey(r.source, open, r.options, r.say)
	}
	if err != nil {
		return err
	}
	return r.startText(ctx, open, l, o)
}

func (r *Reader) startText(ctx context.Context, open opener, l layout, o Options) error {
	plan, err := planText(r.source, open, l, o, r.say)
	if err != nil {
		return err
	}
	text, err := open(r.source.stream())
	if err != nil {
		return err
	}
	_, prompt := r.source.(*pipe)
	r.columns, r.header, r.marks = plan.columns, l.names, append(r.marks, plan.marks...)
	r.next = newParallel(ctx, newCutter(text, &l, prompt), plan, r.say).next
	r.units = map[string]string{}
	for _, j := range plan.kept {
		r.units[plan.fields[j].name] = plan.fields[j].unit
	}
	return r.begin(plan.decision, plan.trends)
}

// begin adds to the rows of any format what they all need. Trends are those of the columns.
func (r *Reader) begin(d decision, trends []field.Trend) (err error) {
	if d.clock != nil && d.clock.local {
		r.next = (&repeatedHour{inner: r.next, zone: d.clock.times.Zone, say: r.say, seen: map[seriesKey]*seriesTimes{}}).next
	}
	if d.group != nil {
		r.groups = &siteGroups{inner: r.next, say: r.say, bySite: map[string]string{}}
		r.next = r.groups.next
	}
	if r.clock = d.clock; d.naming == nil {
		r.screen = newScreen(r.columns, r.options, r.say)
		for j, trend := range trends {
			r.screen.codes.Expect(j, trend)
		}
		if d.apart != "" && d.clock != nil {
			r.next = watchRepeats(r.next, d.apart, r.say)
		}
	}
	if r.carried = d.carried; d.naming != nil || r.options.Every > 0 {
		if err := r.startPivot(d); err != nil {
			return err
		}
		r.carried, _, err = findCarried(r.options, r.columns, fromVariable, d.clock)
	}
	r.takeFleetNames()
	return err
}

// randomAccess returns the unpacked bytes, copied aside if they cannot be read
// in place. They become the source.
func (r *Reader) randomAccess(p packing) (*io.SectionReader, error) {
	if s, ok := r.source.(*stored); ok && p.compression == "" {
		return s.file, nil
	}
	unpacked, err := p.unpack(r.source.stream())
	if err != nil {
		return nil, err
	}
	copied := &sorter.Spool{Limit: copyBytes}
	r.closers = append(r.closers, copied)
	_, err = io.Copy(copied, unpacked)
	file := copied.Section()
	r.source = &stored{file: file}
	return file, err
}

func (r *Reader) openSheet(p packing) (opener, error) {
	file, err := r.randomAccess(p)
	if err != nil {
		return nil, err
	}
	w, err := openWorkbook(file)
	if err != nil {
		return nil, err
	}
	s, err := w.choose(r.options.Sheet)
	if err == nil && len(w.sheets) > 1 && r.options.Sheet == "" {
		r.say.sayf("reading the sheet %s; --sheet picks another", names.Quote(s.Name))
	}
	r.marks = []string{s.Name}
	return func(io.Reader) (io.Reader, error) { return w.text(s) }, err
}

// Columns returns the names of the variables.
func (r *Reader) Columns() []string { return r.columns }

// Header returns the name of every field of a text, for Options.Names.
func (r *Reader) Header() []string { return r.header }

// Fingerprint tells apart the ways to read one file, and one log from the next:
// it holds the sheet, the site column and the cells of a text's first row, with
// those that are left out. It stays the same as a file grows.
func (r *Reader) Fingerprint() []string { return r.marks }

// Next returns at least one row, or io.EOF after the last. All rows that precede
// an error are returned before it. A batch is valid until the next call.
func (r *Reader) Next() (row.Batch, error) {
	var b parsed
	for r.err == nil && len(b.Values) == 0 {
		if b, r.err = r.next(); r.err == nil && !r.joined {
			r.screen.take(b.Values)
		}
		// A file's later rows may fill the gap beside a value, but a pipe need never end.
		if _, piped := r.source.(*pipe); piped || r.err != nil {
			r.screen.tellSuspects()
		}
		if r.clock == nil || r.clock.private {
			b.Times = nil
		}
		if r.err != nil {
			r.say.sumUp()
		} else if r.options.Judged && !r.unsorted && !r.Sortable() {
			r.watchPipe(&b.Batch)
		}
		r.report()
	}
	switch {
	case errors.Is(r.err, io.EOF):
		return row.Batch{}, io.EOF
	case r.err != nil:
		return row.Batch{}, r.named(r.err)
	case r.carried != nil:
		b.Carried = r.carry(b)
	}
	b.Columns, b.Width = r.columns, len(r.columns)
	if r.groups != nil {
		b.Groups = r.groups.of(&b.Batch)
	}
	return b.Batch, nil
}

// Notes returns what the model's warnings should say of the rows so far, less what it has
// returned before. All of it has also been a notice. It may be called from any goroutine.
func (r *Reader) Notes() []codec.Note { return r.say.take() }

// report passes on the notices and the progress.
func (r *Reader) report() {
	if r.tell(); r.options.Progress != nil {
		r.options.Progress(r.source.progress())
	}
}

// named gives an error, unless it is nil, the file's name.
func (r *Reader) named(err error) error {
	if err == nil {
		return nil
	}
	return fileError{r.name, err}
}

// fileError is safe to print even if a decoder has quoted the file's bytes.
type fileError struct {
	name string
	err  error
}

func (e fileError) Error() string { return e.name + ": " + names.Printable(e.err.Error()) }
func (e fileError) Unwrap() error { return e.err }

func (r *Reader) tell() {
	for _, text := range r.say.fresh() {
		if r.options.Notice != nil {
			r.options.Notice(r.name + ": " + text)
		}
	}
}

// Close releases the file. It leaves standard input open.
func (r *Reader) Close() (err error) {
	r.cancel()
	for _, c := range r.closers {
		err = errors.Join(err, c.Close())
	}
	r.closers = nil
	return err
}

// Interrupt makes a Next that is waiting for a pipe return an error. Unlike the
// other methods it may be called from any goroutine.
func (r *Reader) Interrupt() { r.cancel() }
