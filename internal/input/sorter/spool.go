package sorter

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
)

// SpoolMemory is the most that a spool keeps in memory.
const SpoolMemory = 4 << 20

// A Spool keeps bytes in memory at first, then in a temporary file.
type Spool struct {
	// Limit, unless it is 0, is the most bytes that it takes.
	Limit  int64
	memory []byte
	file   *os.File
	size   int64
}

// Write appends p.
func (s *Spool) Write(p []byte) (n int, err error) {
	s.size += int64(len(p))
	switch {
	case s.size <= SpoolMemory:
		if int(s.size) > cap(s.memory) { // append would grow it by only a quarter
			s.memory = slices.Grow(s.memory, int(min(2*s.size, SpoolMemory))-len(s.memory))
		}
		s.memory = append(s.memory, p...)
		return len(p), nil
	case s.Limit > 0 && s.size > s.Limit:
		return 0, fmt.Errorf("needs a temporary copy over the limit of %d GiB; pass it as an uncompressed file, or split it", s.Limit>>30)
	case s.file == nil:
		if s.file, err = os.CreateTemp("", "eigenfleet-"); err != nil {
			return 0, err
		}
		// Where an open file can be unlinked, not even a kill leaves rows behind.
		_ = os.Remove(s.file.Name())
		if _, err = s.file.Write(s.memory); err != nil {
			return 0, err
		}
		s.memory = nil
	}
	return s.file.Write(p)
}

// Size returns how many bytes have been written.
func (s *Spool) Size() int64 { return s.size }

// Section returns a reader of them all.
func (s *Spool) Section() *io.SectionReader {
	if s.file != nil {
		return io.NewSectionReader(s.file, 0, s.size)
	}
	return io.NewSectionReader(bytes.NewReader(s.memory), 0, s.size)
}

// Close removes the file.
func (s *Spool) Close() error {
	if s.file == nil {
		return nil
	}
	defer os.Remove(s.file.Name())
	return s.file.Close()
}
