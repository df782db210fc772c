package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/pca"
)

// An output is a file that keeps what it held until there is something to write, so a command
// that fails early loses nothing.
type output struct {
	file         *os.File
	isNew, begun bool
}

func (o *output) Write(data []byte) (int, error) {
	if info, err := o.file.Stat(); !o.begun && err == nil && info.Mode().IsRegular() {
		if err := o.file.Truncate(0); err != nil {
			return 0, err
		}
	}
	o.begun = true
	return o.file.Write(data)
}

// finish closes the file, given how the command has ended, and returns how it ends now.
func (o *output) finish(err error) error {
	if err == nil {
		_, err = o.Write(nil)
	}
	if err = errors.Join(err, o.file.Close()); o.isNew && !o.begun {
		_ = os.Remove(o.file.Name()) // it is only empty
	}
	return err
}

// createOutput makes the file that a flag such as "--report" names. It refuses to write over
// any of the other files that the command uses. Call it before the long work.
func createOutput(flag, path string, others []string) (*output, error) {
	if path == files.Stdin {
		return nil, cli.Usagef("%s takes a file, since the results go to standard output", flag)
	}
	old, absent := os.Stat(path)
	if absent == nil {
		for _, other := range others {
			info, err := os.Stat(other)
			if other == files.Stdin {
				info, err = os.Stdin.Stat()
			}
			if err == nil && os.SameFile(old, info) {
				return nil, cli.Usagef("%s would write over %s, which is also to be read", flag, other)
			}
		}
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	return &output{file: file, isNew: absent != nil}, nil
}

// createReport is createOutput for --report. It replaces only a web page, since in
// "--report *.csv" the shell gives the flag the first of the inputs.
func createReport(path string, others []string) (*output, error) {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 && !isPage(path) {
		return nil, cli.Usagef("--report would write over %s, which is not an HTML file: give it a name such as report.html", path)
	}
	return createOutput("--report", path, others)
}

// reportTitle leaves out the folders, since a report is made to be passed on.
func reportTitle(set *fileSet) string { return filepath.Base(set.String()) }

// unitsHint returns for a report the terminal's hint, if any, on a centred model in the data's units.
func unitsHint(m *pca.Model) []string {
	if m == nil || slices.Min(m.Scale) != 1 || slices.Max(m.Scale) != 1 || slices.Min(m.Mean) == 0 && slices.Max(m.Mean) == 0 {
		return nil
	}
	var text strings.Builder
	if render.UnitsHint(&text, m) != nil || text.Len() == 0 {
		return nil
	}
	return []string{strings.Join(strings.Fields(text.String()), " ")}
}

func isPage(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head := make([]byte, 512)
	n, _ := file.Read(head) // what cannot be read is no page
	return strings.HasPrefix(http.DetectContentType(head[:n]), "text/html")
}
