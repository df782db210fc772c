// Package sorter sorts more rows than fit in memory, by way of a temporary file.
package sorter

import (
	"bufio"
	"cmp"
	"container/heap"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
)

const (
	// defaultMemory is what a sorter takes for the records that it holds, and later for reading them back.
	defaultMemory = 32 << 20
	mostBuffer    = 64 << 10 // for one run
)

// A Record is some values, with what the caller needs to know of them.
type Record struct {
	Key, Time    int64 // records are sorted by Key
	Site, Column int32
	Values       []float64
}

// headWords is how many words stand before a record's values in the spool.
const headWords = 3

// A Sorter keeps the order of records whose keys tie. Whenever its memory is full, it sorts what
// it holds and writes that to its spool as a run. The zero value is ready, and must be closed.
type Sorter struct {
	Spool
	// Memory replaces the default, unless it is 0.
	Memory int

	width int     // of the records held
	words []int64 // those records, as they are spooled
	runs  runs
}

// Add takes a copy of a record.
func (s *Sorter) Add(r Record) error {
	if len(r.Values) != s.width || 8*len(s.words) >= cmp.Or(s.Memory, defaultMemory) {
		if err := s.EndRun(); err != nil {
			return err
		}
		s.width = len(r.Values)
	}
	s.words = append(s.words, r.Key, r.Time, int64(r.Site)<<32|int64(r.Column))
	s.words = append(s.words, arrow.GetData[int64](arrow.GetBytes(r.Values))...)
	return nil
}

// EndRun writes out the records held. To call it between inputs that are each in order saves sorting.
func (s *Sorter) EndRun() error {
	size := headWords + s.width
	starts := make([]int, len(s.words)/size)
	for i := range starts {
		starts[i] = i * size
	}
	slices.SortFunc(starts, func(a, b int) int { return cmp.Or(cmp.Compare(s.words[a], s.words[b]), a-b) })
	from, w := s.size, bufio.NewWriterSize(&s.Spool, mostBuffer)
	for _, start := range starts {
		_, _ = w.Write(arrow.GetBytes(s.words[start:][:size])) // Flush reports any error
	}
	if err := w.Flush(); err != nil {
		return fmt.Errorf("sorting its rows in a temporary file (TMPDIR says where): %w", err)
	}
	if len(starts) > 0 {
		s.runs = append(s.runs, &sortedRun{from: from, to: s.size, words: make([]int64, size)})
	}
	s.words = s.words[:0]
	return nil
}

// Sorted returns a function that yields the records, and then io.EOF. Each is valid until the
// next. No record may be added afterwards.
func (s *Sorter) Sorted() (func() (Record, error), error) {
	err := s.EndRun()
	s.words = nil
	for _, r := range s.runs {
		r.in = bufio.NewReaderSize(io.NewSectionReader(s.Section(), r.from, r.to-r.from), min(defaultMemory/len(s.runs), mostBuffer))
		err = cmp.Or(err, r.advance())
	}
	heap.Init(&s.runs)
	first := true
	return func() (Record, error) {
		if !first && len(s.runs) > 0 {
			if err := s.runs[0].advance(); errors.Is(err, io.EOF) {
				heap.Pop(&s.runs)
			} else if err != nil {
				return Record{}, err
			} else {
				heap.Fix(&s.runs, 0)
			}
		}
		first = false
		if len(s.runs) == 0 {
			return Record{}, io.EOF
		}
		w := s.runs[0].words
		return Record{w[0], w[1], int32(w[2] >> 32), int32(w[2]), arrow.GetData[float64](arrow.GetBytes(w[headWords:]))}, nil
	}, err
}

type sortedRun struct {
	from, to int64 // in the spool
	in       *bufio.Reader
	words    []int64 // of its next record
}

func (r *sortedRun) advance() error {
	_, err := io.ReadFull(r.in, arrow.GetBytes(r.words))
	return err
}

// runs is a heap, by the key of each run's next record.
type runs []*sortedRun

func (h runs) Len() int      { return len(h) }
func (h runs) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h runs) Less(i, j int) bool {
	return h[i].words[0] < h[j].words[0] || h[i].words[0] == h[j].words[0] && h[i].from < h[j].from
}
func (h *runs) Push(x any) { *h = append(*h, x.(*sortedRun)) }
func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
