package files

import (
	"path/filepath"
	"strings"
	"sync"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Reading tells the user about files as they are read: their progress, and what
// is left out or guessed. A notice that many files share is given once.
type Reading struct {
	log      zerolog.Logger
	options  table.Options
	progress *progress

	mu      sync.Mutex
	notices []string          // without their file's name, in order of appearance
	first   map[string]string // the name of the file that gave each first
	files   map[string]int    // how many files have given each
}

// NewReading prepares to read paths.
func NewReading(cmd *cobra.Command, paths []string, options table.Options) *Reading {
	return &Reading{log: cli.Logger(cmd), options: options, progress: newProgress(cmd, "reading", "bytes", totalSize(paths)), first: map[string]string{}, files: map[string]int{}}
}

// Options returns the options for one of the files.
func (r *Reading) Options(path string) table.Options {
	o := r.options
	o.Progress = r.progress.part()
	o.Notice = func(text string) {
		notice := strings.TrimPrefix(text, names.Printable(path)+": ")
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.files[notice]++; r.files[notice] == 1 {
			r.notices, r.first[notice] = append(r.notices, notice), filepath.Base(path)
			r.log.Info().Msg(text)
		}
	}
	return o
}

// Notices returns what has been said, each thing once.
func (r *Reading) Notices() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	list := make([]string, len(r.notices))
	for i, notice := range r.notices {
		list[i] = r.first[notice] + ": " + notice
		if more := r.files[notice] - 1; more > 0 {
			list[i] = r.first[notice] + " and " + render.Count(more, "more file") + ": " + notice
		}
	}
	return list
}

// Close takes the progress off the screen, and counts the notices held back.
func (r *Reading) Close() {
	r.progress.close()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, notice := range r.notices {
		if more := r.files[notice] - 1; more > 0 {
			r.log.Info().Msgf("%s: %s", render.Count(more, "more file"), notice)
		}
	}
}
