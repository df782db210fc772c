package files

import (
	"os"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
)

const (
	// progressDelay is how long reading must take to be worth showing.
	progressDelay = 500 * time.Millisecond
	barEvery      = 100 * time.Millisecond
	logEvery      = 5 * time.Second
)

// progress shows how far the work on some files has come: as a bar on a
// terminal, and otherwise as occasional log entries. Quick work shows nothing.
type progress struct {
	log   zerolog.Logger
	verb  string                   // such as "reading"
	unit  string                   // "bytes" or "rows"
	bar   *progressbar.ProgressBar // nil unless on a terminal
	total int64                    // -1 if unknown

	mu    sync.Mutex
	done  int64
	next  time.Time
	shown bool
}

// ShowProgress shows how many of a timeline's rows have been passed on, until stop is called.
func ShowProgress(cmd *cobra.Command, verb string, t *table.Timeline) (stop func()) {
	p := newProgress(cmd, verb, "rows", max(t.Rows(), 1))
	t.Progress = p.part()
	return p.close
}

func newProgress(cmd *cobra.Command, verb, unit string, total int64) *progress {
	p := &progress{log: cli.Logger(cmd), verb: verb, unit: unit, total: total, next: time.Now().Add(logEvery)}
	if w := cmd.ErrOrStderr(); cli.IsTerminal(w) {
		p.next = time.Now().Add(progressDelay)
		p.bar = progressbar.NewOptions64(p.total,
			progressbar.OptionSetWriter(w),
			progressbar.OptionSetDescription(strings.ToUpper(verb[:1])+verb[1:]),
			progressbar.OptionSetWidth(30),
			progressbar.OptionShowBytes(unit == "bytes"),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionClearOnFinish())
		p.bar.StartWithoutRender()
	}
	return p
}

func totalSize(paths []string) int64 {
	var total int64
	for _, path := range paths {
		info, err := os.Stat(path)
		if path == Stdin || err != nil || !info.Mode().IsRegular() {
			return -1
		}
		total += info.Size()
	}
	return max(total, 1)
}

// part returns a function that is told how much of one part of the work, such as a file, is done.
func (p *progress) part() func(done int64) {
	var before int64
	return func(done int64) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.done += done - before
		before = done
		if now := time.Now(); now.After(p.next) {
			p.show(now)
		}
	}
}

func (p *progress) show(now time.Time) {
	if p.bar != nil {
		p.next, p.shown = now.Add(barEvery), true
		_ = p.bar.Set64(p.done) // fails only if a file has grown
		return
	}
	p.next = now.Add(logEvery)
	entry := p.log.Info().Int64(p.unit, p.done)
	if p.total > 0 {
		entry = entry.Int64("percent", 100*p.done/p.total)
	}
	entry.Msg(p.verb)
}

// close takes the bar off the screen.
func (p *progress) close() {
	if p.shown {
		_ = p.bar.Clear()
	}
}
