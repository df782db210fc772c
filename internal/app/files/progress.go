package files

import (
	"os"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
)

const (
	// progressDelay is how long reading must take to be worth showing.
	progressDelay = 500 * time.Millisecond
	barEvery      = 100 * time.Millisecond
	logEvery      = 5 * time.Second
)

// progress shows how far the reading of some files has come: as a bar on a
// terminal, and otherwise as occasional log entries. Quick work shows nothing.
type progress struct {
	log   zerolog.Logger
	bar   *progressbar.ProgressBar // nil unless on a terminal
	total int64                    // -1 if unknown

	mu    sync.Mutex
	read  int64
	next  time.Time
	shown bool
}

// newProgress follows the reading of paths.
func newProgress(cmd *cobra.Command, paths []string) *progress {
	p := &progress{log: cli.Logger(cmd), total: totalSize(paths), next: time.Now().Add(logEvery)}
	if w := cmd.ErrOrStderr(); cli.IsTerminal(w) {
		p.next = time.Now().Add(progressDelay)
		p.bar = progressbar.NewOptions64(p.total,
			progressbar.OptionSetWriter(w),
			progressbar.OptionSetDescription("Reading"),
			progressbar.OptionSetWidth(30),
			progressbar.OptionShowBytes(true),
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

// file returns the table.Options.Progress of one file.
func (p *progress) file() func(bytes int64) {
	var before int64
	return func(bytes int64) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.read += bytes - before
		before = bytes
		if now := time.Now(); now.After(p.next) {
			p.show(now)
		}
	}
}

func (p *progress) show(now time.Time) {
	if p.bar != nil {
		p.next, p.shown = now.Add(barEvery), true
		_ = p.bar.Set64(p.read) // fails only if a file has grown
		return
	}
	p.next = now.Add(logEvery)
	entry := p.log.Info().Int64("bytes", p.read)
	if p.total > 0 {
		entry = entry.Int64("percent", 100*p.read/p.total)
	}
	entry.Msg("reading")
}

// close takes the bar off the screen.
func (p *progress) close() {
	if p.shown {
		_ = p.bar.Clear()
	}
}
