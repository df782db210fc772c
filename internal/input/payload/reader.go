package payload

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// The keys that have a meaning of their own.
const (
	sourceKey  = "source"
	seqKey     = "seq"
	versionKey = "eigenfleet.format"
	groupKey   = "eigenfleet.group"
)

// A VersionError is the version that a message states, if that is not the first.
type VersionError int64

func (v VersionError) Error() string { return fmt.Sprintf("it is of format version %d", int64(v)) }

// An Origin is what is known of a message from the way that it came.
type Origin struct {
	// Site is that of the rows, unless the rules name a field that holds it.
	Site string
	// Fixed makes Site final, as a subject's is. A message of several sites is then refused.
	Fixed bool
	// Column names a bare number, and comes before the names of any other readings.
	Column string
	// Precision is the unit of line protocol's times. By default their size tells.
	Precision time.Duration
}

// A Reader reads one message after another. It is not safe for concurrent use.
type Reader struct {
	// Notices holds what was guessed or passed over in the last message, for the log.
	Notices []string

	*keys
	json    *JSON
	builder builder
	origin  Origin
	named   string // the site that the first row names, under Origin.Fixed
	row     row.Batch
	name    []byte
	host    []byte // of the line in hand, if its site may be a place
}

// NewReader returns a reader that follows the rules.
func NewReader(r Rules) *Reader {
	k := newKeys(r)
	return &Reader{keys: k, json: newJSON(k)}
}

// Read returns a message's rows. With an error it returns none, except that the sound lines
// of line protocol are returned beside the error about the others.
func (r *Reader) Read(message []byte, o Origin) ([]row.Batch, error) {
	r.tidy()
	r.builder.begin()
	r.origin, r.named, r.Notices = o, "", nil
	defer func() { r.builder.batches, r.json.data, r.json.nodes = nil, nil, reusable(r.json.nodes) }()
	text := trimMessage(message)
	err := refuseProtobuf(message)
	switch {
	case err != nil:
	case len(text) == 0:
		err = errors.New("the message is empty")
	case text[0] == '{' || text[0] == '[':
		err = r.readJSON(message)
	case IsLineProtocol(text):
		err = r.readLines(text)
		return r.builder.batches, err
	case o.Column != "":
		err = r.readRow([]Leaf{{Key: r.find(nil), Text: bytes.Trim(text, `"`), Quoted: true}})
	case isNumber(text):
		err = errors.New("a bare number names no column: send a JSON object, or take the column from the topic, as in --topic '{site}/sensor/{column}/state'")
	default:
		err = fmt.Errorf("neither Arrow IPC, JSON nor line protocol in UTF-8: it starts with %q", text[:min(len(text), 24)])
	}
	if err != nil {
		return nil, err
	}
	return r.builder.batches, nil
}

// reusable lets go of a tree's message, and of the tree itself if it has grown large.
func reusable(nodes []node) []node {
	if cap(nodes) > limits.FreeFields {
		return nil
	}
	clear(nodes)
	return nodes[:0]
}

func (r *Reader) readJSON(message []byte) error {
	rows := 0
	visit := func(leaves []Leaf) error {
		err := r.readRow(leaves)
		if rows++; err != nil && rows > 1 {
			return fmt.Errorf("row %d: %w", rows, err)
		}
		return err
	}
	r.json.InList, r.json.path = false, r.json.path[:0]
	for end := 0; ; {
		var err error
		if _, end, err = r.json.Next(message, end); err == nil {
			err = r.json.Rows(visit)
		}
		switch {
		case errors.Is(err, io.EOF) && r.json.InList:
			return r.json.expected("',' or ']'")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		}
	}
}

// Noticef adds to Notices.
func (r *Reader) Noticef(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); len(r.Notices) < 8 && !slices.Contains(r.Notices, text) {
		r.Notices = append(r.Notices, text)
	}
}

// number reads a field's text by the rules of files. It reports false for a word.
func (r *Reader) number(key *Key, text []byte) (float64, bool) {
	text = bytes.TrimSpace(text)
	n, ok := field.ReadNumber(text)
	switch {
	case !ok && !(field.Absent{}).Spells(text), n.Doubtful && n.Mark == ',':
		return 0, false
	case !ok && names.IsMissing(string(text)):
		return math.NaN(), true
	case (!ok || math.IsNaN(n.Value)) && text[0] == '-':
		return math.Inf(-1), true
	case !ok || math.IsNaN(n.Value):
		return math.Inf(1), true
	case n.Unit == "" || key == nil:
		return n.Value, true
	case key.unit == "":
		key.unit = n.Unit
	case key.unit != n.Unit:
		r.Noticef("%s comes in %s and in %s; it is converted to the first, or else is missing", names.Quote(key.Name), key.unit, n.Unit)
	}
	n, ok = n.In(key.unit)
	return n.Value, ok
}

// about is the leaves that say whose a row is, and when.
type about struct {
	site, host, time, source, seq *Leaf
	at                            int64
}

func (r *Reader) about(leaves []Leaf) (a about, _ error) {
	a.at = field.NoTime
	outranks := func(l *Leaf, rank int, rival *Leaf, theirs func(*Key) int) bool {
		return rank > 0 && !l.listed && (rival == nil || rank > theirs(rival.Key) || rank == theirs(rival.Key) && rival.Aside)
	}
	for i := range leaves {
		l := &leaves[i]
		if l.Key != nil && l.namesHost && !l.listed && l.given() {
			a.host = l
		}
		switch {
		case l.Key == nil:
		case outranks(l, l.siteRank, a.site, func(k *Key) int { return k.siteRank }) && !names.IsMissing(string(l.Text)):
			a.site = l
		case outranks(l, l.timeRank, a.time, func(k *Key) int { return k.timeRank }):
			at, err := r.Times.Read(l.Text)
			if err == nil {
				a.time, a.at = l, at
				r.useTime(l.Text)
			} else if errors.Is(err, field.ErrAmbiguous) || l.timeRank >= byItsEnd {
				r.Noticef("a time in %s %v; such rows have no time", names.Quote(l.Name), err)
			}
		case l.Name == sourceKey && a.source != nil && !a.source.Aside, l.Name == seqKey && a.seq != nil && !a.seq.Aside:
			return a, fmt.Errorf("field %q appears twice", l.Name)
		case l.Name == sourceKey:
			a.source = l
		case l.Name == seqKey:
			a.seq = l
		case l.Name == versionKey && string(l.Text) != "1":
			version, err := wholeNumber(l)
			if err == nil {
				err = VersionError(version)
			}
			return a, err
		}
	}
	if r.TimeColumn != "" && a.time == nil && r.Notices == nil {
		r.Noticef("--time-column %s is not in every row; those have no time", names.Quote(r.TimeColumn))
	}
	return a, nil
}

// useTime tells that a time has been read from text. A number of seconds needs no zone or order.
func (r *Reader) useTime(text []byte) {
	r.Idle.Use(FlagTimeColumn, "")
	if r.Idle != nil && len(r.Idle.Settings) > 0 && (!isNumber(text) || field.IsDay(text)) {
		r.Idle.Use(FlagTimeZone, "")
		r.Idle.Use(FlagDateOrder, "")
	}
}

func wholeNumber(l *Leaf) (int64, error) {
	n, err := strconv.ParseInt(strings.TrimSuffix(string(l.Text), ".0"), 10, 64)
	switch {
	case err != nil || n < 0:
		return 0, fmt.Errorf("%s is %s, not a whole number from 0 up", l.Name, names.Quote(string(l.Text)))
	case n > 1<<62:
		return 0, fmt.Errorf("%s %d is not between 0 and 2^62", l.Name, n)
	}
	return n, nil
}

func (l *Leaf) given() bool {
	return l != nil && len(l.Text) > 0 && (l.Quoted || string(l.Text) != "null")
}

// site returns a row's site, given its field that is likeliest to name that, if any. It
// reports whether the field is used up.
func (r *Reader) site(key *Key, text []byte, tag bool) (site string, used bool, err error) {
	o := r.origin
	if used = key != nil && (key.siteRank >= byItsEnd || o.Site == "" && !o.Fixed || o.Fixed && tag && key.Name == "site"); !used {
		if o.Site == "" && !o.Fixed {
			return "", false, errors.New("nothing names its site: pass --site-column for the key or tag that does, {site} in --topic, or --site")
		}
		return o.Site, false, nil
	}
	r.use(FlagSiteColumn, key)
	if site = r.row.Site; site != string(text) || o.Fixed {
		site = names.Tidy(string(text))
	}
	switch err := names.Check(site); {
	case err != nil:
		return "", true, fmt.Errorf("site %w", err)
	case !o.Fixed:
		if key.siteRank < byItsEnd && key.Name != "site" && r.Notices == nil {
			r.Noticef("sites are named by %s; --site-column picks another key or tag", names.Quote(key.Name))
		}
		return site, true, nil
	case r.named != "" && r.named != site:
		return "", true, fmt.Errorf("it holds the sites %s and %s, and a subject stands for one: send it to a gateway's --topic or --listen", names.Quote(r.named), names.Quote(site))
	}
	r.named = site
	return o.Site, true, nil
}

// group returns the group that a field's text names, which is "" if the text is blank.
func (r *Reader) group(text []byte) (string, error) {
	if len(text) == 0 {
		if r.GroupColumn != "" && r.Notices == nil {
			r.Noticef("--group-column %s is not in every row; those leave their site's group as it is", names.Quote(r.GroupColumn))
		}
		return "", nil
	}
	r.Idle.Use(FlagGroupColumn, "")
	group := names.Tidy(string(text))
	if err := names.Check(group); group != "" && err != nil {
		return "", fmt.Errorf("group %w", err)
	}
	return group, nil
}

// groupText returns that of the field which is likeliest to hold a row's group, or nil.
func groupText(leaves []Leaf) (text []byte) {
	best := 0
	for i := range leaves {
		if l := &leaves[i]; l.Key != nil && l.groupRank > 0 && l.groupRank >= best && !l.listed && l.given() {
			text, best = l.Text, l.groupRank
		}
	}
	return text
}

// begin empties the row in hand.
func (r *Reader) begin(site string) *row.Batch {
	r.row = row.Batch{Site: site, Columns: r.row.Columns[:0], Values: r.row.Values[:0], Ignored: r.row.Ignored[:0]}
	return &r.row
}

// put adds a field to the row in hand. A word where a column is expected is a missing cell.
func (r *Reader) put(key *Key, text []byte) {
	value, ok := r.number(key, text)
	if !ok && !key.kept {
		r.row.Ignored = append(r.row.Ignored, key.Name)
		return
	}
	if !ok {
		value = math.NaN()
	}
	r.row.Columns, r.row.Values = append(r.row.Columns, key.Name), append(r.row.Values, value)
}

func (r *Reader) readRow(leaves []Leaf) error {
	a, err := r.about(leaves)
	if err != nil {
		return err
	}
	var named Leaf
	if a.site != nil {
		named = *a.site
	}
	site, used, err := r.site(named.Key, named.Text, false)
	if err != nil {
		return err
	}
	row := r.begin(site)
	if row.Group, err = r.group(groupText(leaves)); err != nil {
		return err
	}
	r.json.applyFlags(leaves, a)
	if r.json.Flagged != "" {
		r.Noticef("readings that %s marks as bad or uncertain are missing; --exclude %[1]s counts them", names.Quote(r.json.Flagged))
		r.json.Flagged = ""
	}
	numbered := a.source.given() && a.seq.given()
	if numbered {
		if row.Source = string(a.source.Text); names.Check(row.Source) != nil {
			return fmt.Errorf("source %w", names.Check(row.Source))
		}
		if row.Offset, err = wholeNumber(a.seq); err != nil {
			return err
		}
	}
	for i := range leaves {
		switch l := &leaves[i]; {
		case l.Key == nil:
			value, ok := r.number(nil, l.Text)
			if !ok {
				value = math.NaN()
			}
			row.Values = append(row.Values, value)
		case l.Aside, l.Name == versionKey, numbered && !l.kept && (l == a.source || l == a.seq):
		case l.groupRank > 0, !l.kept && (l == a.time || l == a.site && used || l == a.source || l == a.seq || l.Name == "format"):
			row.Ignored = append(row.Ignored, l.Name)
		case r.origin.Column != "":
			r.name = append(append(append(r.name[:0], r.origin.Column...), '.'), l.Name...)
			key := r.find(bytes.TrimSuffix(r.name, []byte{'.'}))
			if _, ok := r.number(key, l.Text); !ok && l.Name == "" {
				l.Text = nil // the topic has said that it is a reading
			}
			r.put(key, l.Text)
		default:
			r.put(l.Key, l.Text)
		}
	}
	at := r.sharpen(a, leaves)
	if a.host != nil && r.statesPlace(named.Key) {
		if row.Site, err = r.apart(Claim{Site: site, Host: a.host.Text, Columns: slices.Clone(row.Columns), At: at}); err != nil {
			return err
		}
	}
	return r.finish(at)
}

// statesPlace reports whether a row's site comes from a key called "site", which may name a
// place of several hosts, and was not chosen by a flag.
func (r *Reader) statesPlace(key *Key) bool {
	return r.Hosts != nil && r.origin.Site == "" && key != nil && key.siteRank == len(siteKeys)
}

// apart returns the site of a host that makes a claim.
func (r *Reader) apart(c Claim) (string, error) {
	site := r.Hosts.Site(c)
	if site == c.Site {
		return site, nil
	}
	site = names.Tidy(site)
	if err := names.Check(site); err != nil {
		return "", fmt.Errorf("site %w", err)
	}
	return site, nil
}

// sharpen returns a row's time, going also by the fields that hold parts of one and by the less
// usual names. Unlike the field in a.time, these stay among the row's fields.
func (r *Reader) sharpen(a about, leaves []Leaf) int64 {
	parts := field.NoParts()
	for i := range leaves {
		switch l := &leaves[i]; {
		case l.Key == nil || l.listed:
		case l == a.time:
			parts = parts.WithDate(i)
		case l.sampling && a.time == nil:
			if at, err := r.Times.Read(l.Text); err == nil {
				r.useTime(l.Text)
				return at
			}
		default:
			parts.Offer(l.part, i, l.Text)
		}
	}
	if !parts.Dated() || a.time != nil && (!parts.Clocked() || !field.IsDay(a.time.Text)) {
		return a.at
	}
	var cells [][]byte
	for _, i := range parts.Fields() {
		cells = append(cells, leaves[i].Text)
	}
	r.useTime(nil)
	at, _ := r.Times.ReadParts(&parts, cells)
	return at
}

// finish files the row in hand.
func (r *Reader) finish(at int64) error {
	row := r.row
	if row.Width = len(row.Values); len(row.Columns) == 0 {
		row.Columns = nil
	}
	switch {
	case row.Width > 0:
		return r.builder.add(&row, at)
	case len(row.Ignored) == 0:
		return errors.New("it has no fields")
	}
	return fmt.Errorf("no variable is among its fields: %s", names.List(row.Ignored))
}
