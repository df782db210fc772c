package main

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/eigenfleet/eigenfleet/pca"
)

// replay times the monitor on a real fleet, beside reading the same files for their model alone.
func replay(ctx context.Context, s *session) error {
	files, err := filepath.Glob(filepath.Join(s.fleet, "*.csv.gz"))
	if len(files) == 0 {
		fmt.Fprintf(s.log, "replay is left out, since %q has no .csv.gz files; give -fleet a folder with one for each site\n", s.fleet)
		return err
	}
	program, err := s.program(ctx, "eigenfleet")
	if err != nil {
		return err
	}
	files = files[:s.size(len(files))]
	var out []byte
	run := func(name string) trial {
		return timed(func() (err error) {
			var log strings.Builder
			cmd := command(ctx, program, append([]string{name, "--json"}, files...)...)
			cmd.Stderr = &log
			if out, err = cmd.Output(); err != nil {
				return fmt.Errorf("eigenfleet %s: %w\n%s", name, err, &log)
			}
			return nil
		})
	}
	seconds, err := alternate(s.rounds, run("replay"), run("run"))
	if err != nil {
		return err
	}
	var model pca.Model
	if err := json.Unmarshal(out, &model); err != nil {
		return err
	}
	s.compare(fmt.Sprintf("`eigenfleet replay`, %s rows of %d sites", count(int(model.Rows)), len(files)), "rows/s", float64(model.Rows)/seconds[0],
		"`eigenfleet run`", float64(model.Rows)/seconds[1], target{})
	return nil
}
