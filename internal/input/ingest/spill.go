package ingest

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"os"

	"github.com/apache/arrow-go/v18/arrow"
)

const (
	maxRuns   = 64 // so a spill holds at most 64 times groupMemory
	runBuffer = 64 << 10
)

// spill is a temporary file of runs. A run holds, in the order of the groups,
// the index, the number of values and the values of each that had rows.
type spill struct {
	file   *os.File
	size   int64
	runs   []*bufio.Reader
	buffer []float64
}

const entryHead = 8

func (s *spill) full() bool { return len(s.runs) == maxRuns }

// write moves the rows of all groups into a new run.
func (s *spill) write(groups []*group) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "eigenfleet-"); err != nil {
			return err
		}
		// Where an open file can be unlinked, not even a kill leaves rows behind.
		_ = os.Remove(s.file.Name())
	}
	w, start := bufio.NewWriterSize(s.file, runBuffer), s.size
	for i, g := range groups {
		if len(g.rows) > 0 {
			// Flush reports any error.
			_, _ = w.Write(binary.LittleEndian.AppendUint64(w.AvailableBuffer(), uint64(i)<<32|uint64(len(g.rows))))
			_, _ = w.Write(arrow.Float64Traits.CastToBytes(g.rows))
			s.size += entryHead + 8*int64(len(g.rows))
			g.spilled = true
		}
		g.rows = nil
	}
	s.runs = append(s.runs, bufio.NewReaderSize(io.NewSectionReader(s.file, start, s.size-start), runBuffer))
	return w.Flush()
}

// read yields a group's spilled rows, oldest first. Groups must be read in order.
func (s *spill) read(index, width int, yield func(rows []float64) error) error {
	if len(s.runs) > 0 && s.buffer == nil {
		s.buffer = make([]float64, (runBuffer/8/width+1)*width)
	}
	for _, run := range s.runs {
		head, err := run.Peek(entryHead)
		if errors.Is(err, io.EOF) {
			continue
		} else if err != nil {
			return err
		}
		entry := binary.LittleEndian.Uint64(head)
		if int(entry>>32) != index {
			continue
		}
		_, err = run.Discard(entryHead)
		for left := int(uint32(entry)); left > 0 && err == nil; left -= len(s.buffer) {
			rows := s.buffer[:min(left, len(s.buffer))]
			if _, err = io.ReadFull(run, arrow.Float64Traits.CastToBytes(rows)); err == nil {
				err = yield(rows)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *spill) reset() error {
	file := s.file
	if *s = (spill{}); file == nil {
		return nil
	}
	defer os.Remove(file.Name())
	return file.Close()
}
