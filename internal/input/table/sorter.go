package table

import (
	"bufio"
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
)

const sortMemory = 64 << 20

// A reading is the values that one line has for a site and a time: one column's, or all.
type reading struct {
	time         int64
	site, column int32
	values       []float64
}

// A sorter puts readings in order of time, and keeps the order of those that tie. What its
// memory does not hold goes to a spool, in sorted runs.
type sorter struct {
	width, memory int
	held          []heldReading
	values        []float64
	spool         spool
	runs          runs
}

type heldReading struct {
	time             int64
	site, column, at int32
}

const readingHead = 16

func (s *sorter) add(r reading) error {
	s.held = append(s.held, heldReading{r.time, r.site, r.column, int32(len(s.values))})
	if s.values = append(s.values, r.values...); len(s.held)*(24+8*s.width) < s.memory {
		return nil
	}
	return s.writeRun()
}

func (s *sorter) writeRun() error {
	if s.spool.size+int64(len(s.held)*(readingHead+8*s.width)) > copyBytes {
		return fmt.Errorf("its readings are too many to sort in %d GiB; split it by time", copyBytes>>30)
	}
	slices.SortFunc(s.held, func(a, b heldReading) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.at, b.at)) })
	from, w := s.spool.size, bufio.NewWriterSize(&s.spool, pipeBytes)
	for _, h := range s.held {
		record := binary.LittleEndian.AppendUint64(w.AvailableBuffer(), uint64(h.time))
		record = binary.LittleEndian.AppendUint64(record, uint64(h.site)<<32|uint64(h.column))
		for _, v := range s.values[h.at:][:s.width] {
			record = binary.LittleEndian.AppendUint64(record, math.Float64bits(v))
		}
		_, _ = w.Write(record) // Flush reports any error
	}
	err := w.Flush()
	s.runs = append(s.runs, &sortedRun{from: from, to: s.spool.size})
	s.held, s.values = s.held[:0], s.values[:0]
	return err
}

// sorted returns a function that yields the readings, and then io.EOF. Each is valid until the next.
func (s *sorter) sorted() (func() (reading, error), error) {
	err := s.writeRun()
	s.held, s.values = nil, nil
	s.runs = slices.DeleteFunc(s.runs, func(r *sortedRun) bool { return r.from == r.to })
	for _, r := range s.runs {
		r.in = bufio.NewReaderSize(io.NewSectionReader(s.spool.section(), r.from, r.to-r.from), pipeBytes)
		r.record, r.head.values = make([]byte, readingHead+8*s.width), make([]float64, s.width)
		err = cmp.Or(err, r.advance())
	}
	heap.Init(&s.runs)
	first := true
	return func() (reading, error) {
		if !first && len(s.runs) > 0 {
			if err := s.runs[0].advance(); errors.Is(err, io.EOF) {
				heap.Pop(&s.runs)
			} else if err != nil {
				return reading{}, err
			} else {
				heap.Fix(&s.runs, 0)
			}
		}
		if first = false; len(s.runs) == 0 {
			return reading{}, io.EOF
		}
		return s.runs[0].head, nil
	}, err
}

type sortedRun struct {
	from, to int64
	in       *bufio.Reader
	record   []byte
	head     reading
}

func (r *sortedRun) advance() error {
	_, err := io.ReadFull(r.in, r.record)
	word := func(i int) uint64 { return binary.LittleEndian.Uint64(r.record[8*i:]) }
	r.head.time, r.head.site, r.head.column = int64(word(0)), int32(word(1)>>32), int32(word(1))
	for i := range r.head.values {
		r.head.values[i] = math.Float64frombits(word(2 + i))
	}
	return err
}

// runs is a heap, by the time of each run's next reading.
type runs []*sortedRun

func (h runs) Len() int      { return len(h) }
func (h runs) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h runs) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(h[i].head.time, h[j].head.time), cmp.Compare(h[i].from, h[j].from)) < 0
}
func (h *runs) Push(x any) { *h = append(*h, x.(*sortedRun)) }
func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
