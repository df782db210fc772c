package table

import (
	"fmt"
	"sync"
)

// topic identifies a notice that can recur. Only its first case is told in
// full, and the number of cases at the end.
type topic struct {
	cases  string // what is counted, in the plural; "" if the count is of no use
	detail string
}

type note struct {
	topic
	text  string
	count int64
}

// notes collects notices in the order in which they first arise.
type notes struct {
	list  []note
	index map[topic]int
}

// add counts n cases, and calls text for the first.
func (s *notes) add(t topic, n int64, text func() string) {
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
	all  notes
	told int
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
