package table

import (
	"fmt"
	"slices"
	"sync"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
)

// topic identifies a notice that can recur. Only its first case is told in
// full, and the number of cases at the end.
type topic struct {
	cases  string // what is counted, in the plural; "" if the count is of no use
	detail string
	// warning, if any, is what the model is to say of the cases.
	warning string
}

var withoutSite = topic{cases: "rows without a site", warning: "rows without a site are left out"}

type note struct {
	topic
	text  string
	count int64
}

// noteList collects notices in the order in which they first arise.
type noteList struct {
	list  []note
	index map[topic]int
}

// add counts n cases, and calls text for the first.
func (s *noteList) add(t topic, n int64, text func() string) {
	if i, ok := s.index[t]; ok {
		s.list[i].count += n
		return
	}
	if s.index == nil {
		s.index = map[topic]int{}
	}
	s.index[t] = len(s.list)
	s.list = append(s.list, note{t, text(), n})
}

// notices holds a table's notices until the goroutine that calls Open or Next
// can deliver them.
type notices struct {
	mu   sync.Mutex
	all  noteList
	told int

	pending []codec.Note // for the model's warnings
	warned  map[codec.Note]bool

	// What Align learns: the names that were chosen from, and why some are left out.
	fields []string
	roles  map[string]field.Verdict
}

// carry adds to the notes that go with the next rows.
func (n *notices) carry(more ...codec.Note) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.pending = notes.Add(n.pending, more...)
}

// warn is carry with a notice, which names together the fields that a text is news of.
func (n *notices) warn(more ...codec.Note) {
	n.carry(more...)
	n.mu.Lock()
	defer n.mu.Unlock()
	news := slices.DeleteFunc(slices.Clone(more), func(m codec.Note) bool { return n.warned[codec.Note{Field: m.Field, Text: m.Text}] })
	for len(news) > 0 && len(n.warned) < 1<<16 {
		var fields []string
		text := news[0].Text
		news = slices.DeleteFunc(news, func(m codec.Note) bool {
			if m.Text == text {
				fields, n.warned[codec.Note{Field: m.Field, Text: text}] = append(fields, m.Field), true
			}
			return m.Text == text
		})
		sentence := notes.Sentence(fields, text)
		n.all.add(topic{detail: sentence}, 1, func() string { return sentence })
	}
}

// take returns the notes that it has not returned before.
func (n *notices) take() (pending []codec.Note) {
	n.mu.Lock()
	defer n.mu.Unlock()
	pending, n.pending = n.pending, nil
	return pending
}

func newNotices() *notices {
	return &notices{warned: map[codec.Note]bool{}, roles: map[string]field.Verdict{}}
}

// sayf adds a notice unless the same one has been given.
func (n *notices) sayf(format string, args ...any) {
	n.sayOncef(fmt.Sprintf(format, args...), format, args...)
}

// sayOncef adds a notice unless one on the same matter has been given.
func (n *notices) sayOncef(matter, format string, args ...any) {
	n.merge([]note{{topic{detail: matter}, fmt.Sprintf(format, args...), 1}})
}

func (n *notices) merge(more []note) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, m := range more {
		n.all.add(m.topic, m.count, func() string { return m.text })
		if m.warning != "" {
			n.pending = notes.Add(n.pending, codec.Note{Text: m.warning, Count: m.count})
		}
	}
}

// sumUp adds the number of cases of each notice that recurred.
func (n *notices) sumUp() {
	n.mu.Lock()
	list := n.all.list
	n.mu.Unlock()
	for _, m := range list {
		if m.cases != "" && m.count > 1 {
			n.sayf("%d %s%s in all", m.count, m.cases, m.detail)
		}
	}
}

// fresh returns the notices that it has not returned before.
func (n *notices) fresh() (texts []string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, m := range n.all.list[n.told:] {
		texts = append(texts, m.text)
	}
	n.told = len(n.all.list)
	return texts
}

const guessedEncoding = "is not UTF-8 and was read as Windows-1252; if that is wrong, name the character set with --encoding"
