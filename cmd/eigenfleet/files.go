package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/input/ingest"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// mostReaders bounds how many files are read at once, and so the memory used.
const mostReaders = 4

// fileSet is the input of the run and replay commands.
type fileSet struct {
	cmd     *cobra.Command
	paths   []string
	sites   []string // of each file; empty under --site-column
	options table.Options
	// columns are those of the first file, or of all if a file may lack some.
	columns []string
	lenient bool
	width   chan int // gets their number, once the first file is open
	notices []string // what send has said of the files
}

func newFileSet(cmd *cobra.Command, paths []string, options table.Options, missing string) *fileSet {
	f := &fileSet{cmd: cmd, paths: paths, options: table.Align(paths, options), sites: make([]string, len(paths)), width: make(chan int, 1)}
	if f.lenient = missing == pipeline.MissingUse; f.lenient {
		f.columns = f.options.Union
	}
	if options.SiteColumn == "" && !strings.Contains(options.Readings, payload.SitePart) {
		f.sites = distinctSites(paths)
	}
	return f
}

// String names the files in a message.
func (f *fileSet) String() string {
	if len(f.paths) == 1 {
		return f.paths[0]
	}
	return f.paths[0] + " and " + render.Count(len(f.paths)-1, "more file")
}

// distinctSites gives each file a site of its own: its usual one if no other
// file has that, else its path, and failing that a number as well.
func distinctSites(paths []string) []string {
	sites, claims := make([]string, len(paths)), map[string]int{}
	for i, path := range paths {
		sites[i] = table.SiteName(path)
		claims[sites[i]]++
	}
	taken := map[string]bool{}
	for site, n := range claims {
		taken[site] = n == 1
	}
	for i, site := range sites {
		if claims[site] == 1 {
			continue
		}
		if path := filepath.ToSlash(paths[i]); names.Check(path) == nil {
			sites[i] = path
		}
		for n := 2; taken[sites[i]]; n++ {
			sites[i] = fmt.Sprintf("%s (%d)", site, n)
		}
		taken[sites[i]] = true
	}
	return sites
}

// send publishes every file.
func (f *fileSet) send(ctx context.Context, client *pipeline.Client) error {
	reading := files.NewReading(f.cmd, f.paths, f.options)
	defer reading.Close()
	defer func() { f.notices = reading.Notices() }()
	producer := client.NewProducer(pipeline.ProducerOptions{})
	if err := f.sendFile(ctx, producer, reading, 0); err != nil {
		return err
	}
	readers := min(runtime.GOMAXPROCS(0), mostReaders)
	if f.sites[0] == "" {
		readers = 1 // a site's rows must keep their order across the files
	}
	var last atomic.Int64
	return cli.RunAll(ctx, slices.Repeat([]cli.Task{func(ctx context.Context) error {
		producer := client.NewProducer(pipeline.ProducerOptions{})
		for i := int(last.Add(1)); i < len(f.paths); i = int(last.Add(1)) {
			if err := f.sendFile(ctx, producer, reading, i); err != nil {
				return err
			}
		}
		return nil
	}}, readers)...)
}

func (f *fileSet) sendFile(ctx context.Context, producer *pipeline.Producer, reading *files.Reading, i int) error {
	accept := func(columns []string) error {
		err := f.match(columns)
		if i == 0 {
			f.width <- len(f.columns)
		}
		return err
	}
	_, err := ingest.Send(ctx, producer, f.paths[i], ingest.Options{Site: f.sites[i], Table: reading.Options(f.paths[i]), Fresh: true, Accept: accept})
	return err
}

// match refuses a file whose columns do not fit the others'.
func (f *fileSet) match(columns []string) error {
	if f.columns == nil {
		f.columns = columns
	}
	_, err := names.Match(f.columns, columns)
	if mismatch, differ := errors.AsType[*names.MismatchError](err); differ && (!f.lenient || len(mismatch.Extra) > 0) {
		advice := "choose with --columns or --exclude, by position if the names differ"
		if !f.lenient {
			advice += "; --missing use takes all columns of all files"
		}
		return fmt.Errorf("compared with %s, %w; %s", f.paths[0], err, advice)
	}
	return nil
}

// checkAccepted returns an error if the pipeline refused any rows, since the
// model would then describe only a part of the files.
func (f *fileSet) checkAccepted(ctx context.Context, client *pipeline.Client) error {
	rejections, err := client.Rejected(ctx)
	if err != nil || len(rejections) == 0 {
		return err
	}
	site, reason := rejections[0].Site, rejections[0].Reason
	if before, after, ok := strings.Cut(reason, ": "); ok && strings.HasPrefix(before, "shard ") {
		reason = after // the number means nothing once the store is gone
	}
	if i := slices.Index(f.sites, site); i >= 0 {
		return fmt.Errorf("%s: %s", f.paths[i], reason)
	}
	return fmt.Errorf("%s, site %s: %s", f, names.Quote(site), reason)
}
