package table

import (
	"context"
	"runtime"
)

// maxParsers bounds the blocks in flight. One reader cannot feed more.
const maxParsers = 18

// job is a parser whose block is parsed once done yields.
type job struct {
	parser
	done chan struct{}
}

// parallel parses blocks side by side and yields them in order.
type parallel struct {
	ctx     context.Context
	say     *notices
	free    chan *job
	ordered chan *job
	current *job
}

func newParallel(ctx context.Context, c *cutter, p *plan, say *notices) *parallel {
	n := min(2*runtime.GOMAXPROCS(0)+2, maxParsers)
	s := &parallel{ctx: ctx, say: say, free: make(chan *job, n), ordered: make(chan *job, n)}
	for range n {
		s.free <- &job{parser{plan: p}, make(chan struct{}, 1)}
	}
	go s.feed(c)
	return s
}

func (s *parallel) feed(c *cutter) {
	for err := error(nil); err == nil; {
		select {
		case <-s.ctx.Done():
			return
		case j := <-s.free:
			j.block, err = c.next(j.block.text)
			j.err = err
			s.ordered <- j
			go func() {
				j.parse()
				j.done <- struct{}{}
			}()
		}
	}
}

// next returns a block's rows, which may be none. An error follows the rows
// that precede it.
func (s *parallel) next() (parsed, error) {
	var headings []heading
	if s.current != nil {
		if s.current.err != nil {
			return parsed{}, s.current.err
		}
		headings = s.current.headings
		s.free <- s.current
	}
	select {
	case s.current = <-s.ordered:
	case <-s.ctx.Done():
		return parsed{}, s.ctx.Err()
	}
	<-s.current.done
	for _, h := range headings {
		if err := s.current.checkHeading(h, s.current.block.text); err != nil {
			s.current.err = err
			return parsed{}, err
		}
	}
	s.say.merge(s.current.notes.list)
	return s.current.batch, nil
}
