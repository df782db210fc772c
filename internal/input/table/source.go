package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/sorter"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const (
	patience    = 500 * time.Millisecond // the longest that a survey waits for a pipe, in all
	pipeBytes   = 64 << 10               // what a pipe holds
	surveyBytes = 128 << 20              // the most of a pipe that a survey reads
	copyBytes   = 4 * limits.BlockBytes  // the largest temporary copy of a file
)

var (
	// errPaused ends a survey of a pipe that has nothing more for now.
	errPaused = errors.New("the input has paused")
	// errSurveyed ends a survey of a pipe that has yielded surveyBytes.
	errSurveyed = fmt.Errorf("no row of numbers in the first %d MiB", surveyBytes>>20)
)

// source holds a table's raw bytes.
type source interface {
	// survey reads from the start, as far as it can without stalling.
	survey() io.Reader
	// await blocks until a survey that was paused can read further.
	await() error
	// stream reads from the start to the end. No survey may follow.
	stream() io.Reader
	// progress returns how many bytes the stream has yielded.
	progress() int64
}

// meter counts the bytes of a source's stream.
type meter struct {
	r io.Reader
	n atomic.Int64
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	m.n.Add(int64(n))
	return n, err
}

func (m *meter) progress() int64 { return m.n.Load() }

// stored is a source with random access.
type stored struct {
	meter
	file *io.SectionReader
}

func (s *stored) survey() io.Reader { return io.NewSectionReader(s.file, 0, s.file.Size()) }
func (s *stored) await() error      { return errPaused }
func (s *stored) stream() io.Reader {
	s.r = s.survey()
	return &s.meter
}

// pipe is a source that can be read only once, and may keep its reader waiting.
type pipe struct {
	meter
	ctx      context.Context
	chunks   chan []byte
	err      error // why chunks was closed
	ended    bool
	patience time.Duration
	wait     time.Duration // what is left of it
	spool    sorter.Spool
}

func newPipe(ctx context.Context, r io.Reader, wait time.Duration) *pipe {
	p := &pipe{ctx: ctx, chunks: make(chan []byte), patience: wait, wait: wait, spool: sorter.Spool{Limit: copyBytes}}
	go p.pump(r)
	return p
}

// pump alternates between two buffers: the receiver is done with one by the
// time that it takes the other.
func (p *pipe) pump(r io.Reader) {
	defer close(p.chunks)
	front, back := make([]byte, pipeBytes), make([]byte, pipeBytes)
	for p.err == nil {
		var n int
		if n, p.err = r.Read(front); n == 0 {
			continue
		}
		select {
		case p.chunks <- front[:n]:
			front, back = back, front
		case <-p.ctx.Done():
			p.err = p.ctx.Err()
		}
	}
}

func (p *pipe) receive(timeout <-chan time.Time) ([]byte, error) {
	select {
	case chunk, ok := <-p.chunks:
		if !ok {
			p.ended = true
			return nil, p.err
		}
		return chunk, nil
	case <-timeout:
		return nil, errPaused
	case <-p.ctx.Done():
		return nil, p.ctx.Err()
	}
}

// extend adds one chunk to the spool.
func (p *pipe) extend(timeout <-chan time.Time) error {
	if p.spool.Size() >= surveyBytes {
		return errSurveyed
	}
	chunk, err := p.receive(timeout)
	if err == nil {
		_, err = p.spool.Write(chunk)
	}
	return err
}

// extendPatiently takes a pipe that broke for one that paused, so that the rows
// before the break are read. The stream, or await, then reports the break.
func (p *pipe) extendPatiently() error {
	err := errPaused
	if p.ended || p.wait > 0 {
		start := time.Now()
		err = p.extend(time.After(p.wait))
		p.wait -= time.Since(start)
	}
	switch {
	case p.ended && errors.Is(p.err, io.EOF):
		return io.EOF
	case p.ended:
		return errPaused
	}
	return err
}

// await renews the patience, which so runs from the first row and not from the
// start of a program that takes its time.
func (p *pipe) await() error {
	p.wait = p.patience
	if err := p.extend(nil); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func (p *pipe) survey() io.Reader {
	var offset int64
	return readerFunc(func(b []byte) (int, error) {
		if offset == p.spool.Size() {
			if err := p.extendPatiently(); err != nil {
				return 0, err
			}
		}
		n, err := p.spool.Section().ReadAt(b[:min(int64(len(b)), p.spool.Size()-offset)], offset)
		offset += int64(n)
		return n, err
	})
}

func (p *pipe) stream() io.Reader {
	p.r = io.MultiReader(p.spool.Section(), &pieces{next: func() ([]byte, error) { return p.receive(nil) }})
	return &p.meter
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// pieces joins what successive calls of next return.
type pieces struct {
	next func() ([]byte, error)
	rest []byte
	err  error
}

func (r *pieces) Read(p []byte) (int, error) {
	for len(r.rest) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.rest, r.err = r.next()
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}
