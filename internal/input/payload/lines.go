package payload

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/influxdata/line-protocol/v2/lineprotocol"
	"github.com/zeebo/xxh3"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// A point is one line of line protocol. Its columns are named measurement.field, followed by
// .tag=value for each tag that the rules name.
type point struct {
	row.Batch
	at   int64
	tags uint64 // a hash of them all
}

const (
	// mostFaults is how many bad lines it takes to give up on a message.
	mostFaults = 1000
	// usualLines is the batch that InfluxDB advises.
	usualLines = 5000
)

func (r *Reader) readLines(text []byte) error {
	points := make([]point, 0, min(bytes.Count(text, []byte{'\n'})+1, usualLines))
	var first error
	faults, size := 0, 0
	// Each line is decoded apart, so that a fault in one cannot swallow the next.
	for number := 1; len(text) > 0; number++ {
		var line []byte
		line, text = cutLine(text)
		p, err := r.readPoint(line)
		if size += 256 + 24*p.Width + 16*len(p.Ignored); size > 2*limits.ShardBytes || r.bytes > 2*keysBytes {
			return errors.New("its lines are too large; send fewer at a time")
		}
		if err != nil {
			if faults++; faults == mostFaults {
				return fmt.Errorf("%w; over %d lines are bad, and none is used", first, mostFaults)
			}
			first = cmp.Or(first, fmt.Errorf("unable to parse line %d: %w", number, err))
		} else if p.Width > 0 {
			points = append(points, p)
		}
	}
	if faults > 1 {
		first = fmt.Errorf("%w (and %d more lines)", first, faults-1)
	}
	clashes := r.dropClashes(points)
	if err := r.addPoints(points); err != nil {
		r.builder.batches = nil
		return err
	}
	if first == nil && len(points) == 0 {
		return errors.New("no line holds a number")
	}
	return cmp.Or(first, clashes)
}

// IsLineProtocol reports whether a message would be read as line protocol.
func IsLineProtocol(message []byte) bool {
	text := trimMessage(message)
	return bytes.ContainsRune(text, '=') && bytes.ContainsRune(text, ' ') && text[0] != '{' && text[0] != '['
}

func trimMessage(message []byte) []byte {
	return bytes.TrimSpace(bytes.TrimPrefix(message, []byte("\uFEFF")))
}

// A Line is one of line protocol, counted from 1. Its Measurement is empty if that cannot be read.
type Line struct {
	Number      int
	Measurement string
	Text        []byte
}

// Lines yields those of a message that are neither blank nor comments.
func Lines(message []byte) iter.Seq[Line] {
	return func(yield func(Line) bool) {
		for number, text := 1, trimMessage(message); len(text) > 0; number++ {
			var line []byte
			line, text = cutLine(text)
			if d := lineprotocol.NewDecoderWithBytes(line); d.Next() {
				measurement, _ := d.Measurement() // whoever reads the line reports the fault
				if !yield(Line{number, string(measurement), line}) {
					return
				}
			}
		}
	}
}

// cutLine returns the first line, which a quoted string may carry over a few line ends.
func cutLine(text []byte) (line, rest []byte) {
	const longestString = 64 << 10
	line, rest, _ = bytes.Cut(text, []byte{'\n'})
	if !bytes.Contains(line, []byte(`="`)) {
		return line, rest
	}
	quoted := false
	for i := 0; i < min(len(text), len(line)+longestString); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"' && quoted && i+1 < len(text) && !bytes.ContainsAny(text[i+1:i+2], ", \r\n"):
			return line, rest
		case c == '"' && (quoted || i > 0 && text[i-1] == '='):
			quoted = !quoted
		case c == '\n' && !quoted:
			return text[:i], text[i+1:]
		}
	}
	if !quoted && len(text) <= len(line)+longestString {
		return text, nil
	}
	return line, rest
}

func (r *Reader) readPoint(line []byte) (p point, err error) {
	defer func() {
		if fault, ok := errors.AsType[*lineprotocol.DecodeError](err); ok {
			err = errors.New(names.Printable(fault.Err.Error()))
		}
	}()
	d := lineprotocol.NewDecoderWithBytes(line)
	if !d.Next() {
		return p, nil
	}
	measurement, err := d.Measurement()
	if err != nil {
		return p, err
	}
	if _, value, found := bytes.Cut(measurement, []byte{'='}); found && isNumber(value) {
		return p, fmt.Errorf("it starts with the reading %s; a measurement's name comes first, and commas join the readings, as in 'pump flow=3.1,temp=64'", names.Quote(string(measurement)))
	}
	r.name = append(append(r.name[:0], measurement...), '.')
	site, suffix, err := r.readTags(d, &p)
	if err != nil {
		return p, err
	}
	row, stem := r.begin(site), len(r.name)
	for {
		name, kind, text, err := d.NextFieldBytes()
		if err != nil {
			return p, err
		}
		if name == nil {
			break
		}
		if r.name = append(append(r.name[:stem], name...), suffix...); len(r.name) > limits.NameBytes {
			return p, names.Check(string(r.name))
		}
		if len(row.Columns)+len(row.Ignored) == limits.Columns {
			return p, fmt.Errorf("over the limit of %d fields", limits.Columns)
		}
		if key := r.find(r.name); kind == lineprotocol.Bool {
			row.Ignored = append(row.Ignored, key.Name)
		} else {
			r.put(key, text)
		}
	}
	if p.at, err = r.readTime(d); err != nil {
		return p, err
	}
	p.Site, p.Width, p.Values = site, len(row.Values), slices.Clone(row.Values)
	if p.at != field.NoTime {
		p.Every = join.Exact // other lines may hold more of what the site measured at that time
	}
	if err := r.builder.adopt(row); p.Width > 0 && err != nil {
		return p, err
	}
	p.Columns, p.Ignored = r.builder.columns, r.builder.ignored
	if len(r.host) > 0 && p.Width > 0 {
		measurement := p.Columns[0][:stem]
		p.Site, err = r.apart(Claim{Site: site, Host: r.host, Kind: measurement, Columns: p.Columns, At: p.at})
	}
	return p, err
}

func (r *Reader) readTags(d *lineprotocol.Decoder, p *point) (site string, suffix []byte, err error) {
	var siteKey *Key
	var siteText, group []byte
	var naming [][]byte
	r.host = r.host[:0]
	for {
		name, value, err := d.NextTag()
		if err != nil {
			return "", nil, err
		}
		if name == nil {
			break
		}
		key := r.find(name[:min(len(name), longestPath)])
		p.tags += xxh3.HashSeed(value, xxh3.HashString(key.Name))
		if key.groupRank > 0 {
			group = append(group[:0], value...)
		}
		if key.namesHost && key.nameRank < byItsEnd {
			r.host = append(r.host[:0], value...)
		}
		if key.nameRank >= byItsEnd {
			r.use(FlagNameColumn, key)
			naming = append(naming, slices.Concat([]byte("."+key.Name+"="), value))
		} else if key.siteRank > 0 && (siteKey == nil || key.siteRank > siteKey.siteRank) {
			siteKey, siteText = key, append(siteText[:0], value...)
		}
	}
	if !r.statesPlace(siteKey) {
		r.host = r.host[:0]
	}
	slices.SortFunc(naming, bytes.Compare)
	if site, _, err = r.site(siteKey, siteText, true); err == nil {
		p.Group, err = r.group(group)
	}
	return site, bytes.Join(naming, nil), err
}

func (r *Reader) readTime(d *lineprotocol.Decoder) (int64, error) {
	text, err := d.TimeBytes()
	if err != nil || text == nil {
		return field.NoTime, err
	}
	if at, err := (field.Times{}).Read(text); err == nil && r.origin.Precision == 0 {
		return at, nil
	}
	unit := max(int64(r.origin.Precision), 1)
	n, err := strconv.ParseInt(string(text), 10, 64)
	if err != nil || n > math.MaxInt64/2/unit || n < math.MinInt64/2/unit {
		return 0, fmt.Errorf("the time %s is out of range; check the precision", names.Quote(string(text)))
	}
	return n * unit, nil
}

// dropClashes takes out the columns that several series would share, as the lines of two
// processors would if their tag were not part of the name.
func (r *Reader) dropClashes(points []point) error {
	type slot struct {
		site, column string
		at           int64
	}
	owners, clashing := map[slot]uint64{}, map[string]bool{}
	tags := map[string]uint64{}
	mixed := slices.ContainsFunc(points, func(p point) bool {
		known, seen := tags[p.Site]
		tags[p.Site] = p.tags
		return seen && known != p.tags
	})
	for i := 0; mixed && i < len(points); i++ {
		p := points[i]
		for _, column := range p.Columns {
			s := slot{p.Site, column, p.at}
			if owner, taken := owners[s]; taken && owner != p.tags {
				clashing[column] = true
			}
			owners[s] = p.tags
		}
	}
	for i := 0; len(clashing) > 0 && i < len(points); i++ {
		p := &points[i]
		columns, values := p.Columns, p.Values
		p.Columns, p.Values = nil, values[:0]
		for j, column := range columns {
			if !clashing[column] {
				p.Columns, p.Values = append(p.Columns, column), append(p.Values, values[j])
			}
		}
		p.Width = len(p.Values)
	}
	wanted := slices.DeleteFunc(slices.Sorted(maps.Keys(clashing)), func(column string) bool { return r.find([]byte(column)).refused })
	if len(wanted) == 0 {
		return nil
	}
	return fmt.Errorf("lines with different tags give %s for the same site and time: name the tags that tell them apart with --name-column or --site-column, or --exclude them",
		names.List(wanted))
}

// addPoints files the points. Those without a time that follow one another make one row,
// until a column recurs.
func (r *Reader) addPoints(points []point) error {
	for i := 0; i < len(points); {
		p := points[i]
		for i++; p.Every == 0 && i < len(points) && extends(p, points[i]); i++ {
			p.Columns, p.Ignored = slices.Concat(p.Columns, points[i].Columns), nil
			p.Group = cmp.Or(points[i].Group, p.Group)
			p.Values, p.Width = append(p.Values, points[i].Values...), p.Width+points[i].Width
		}
		if p.Width > 0 {
			if err := r.builder.add(&p.Batch, p.at); err != nil {
				return err
			}
		}
	}
	return nil
}

func extends(row, next point) bool {
	const widest = 256 // which keeps the search for a recurring column cheap
	return next.Every == 0 && next.Site == row.Site && row.Width+next.Width <= widest &&
		!slices.ContainsFunc(next.Columns, func(column string) bool { return slices.Contains(row.Columns, column) })
}
