package ingest

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/table"
)

// rotatedFiles is how far back a restart looks for the file where it stopped.
const rotatedFiles = 32

// rotationSuffix is what log rotation appends to a name: a number or a date.
var rotationSuffix = regexp.MustCompile(`^[._-]\d[\d._T-]*$`)

// missed opens, oldest first, the files that were rotated away from path while
// no producer ran: the last one of which the pipeline has counted rows, and
// those after it. Without such a file it opens none.
func (f *follower) missed(ctx context.Context, path string) (files []*os.File) {
	for _, name := range rotatedFrom(path) {
		file, err := openShared(name)
		if err != nil {
			continue
		}
		if files = append(files, file); f.isCounted(ctx, file) {
			slices.Reverse(files)
			return files
		}
	}
	closeAll(files)
	return nil
}

// rotatedFrom lists the earlier logs beside path, newest first.
func rotatedFrom(path string) (paths []string) {
	folder := filepath.Dir(path)
	entries, _ := os.ReadDir(folder) // a folder that cannot be listed shows none
	var found []os.FileInfo
	for _, entry := range entries {
		if suffix, ok := strings.CutPrefix(entry.Name(), filepath.Base(path)); ok && rotationSuffix.MatchString(suffix) {
			if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
				found = append(found, info)
			}
		}
	}
	slices.SortStableFunc(found, func(a, b os.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for _, info := range found[:min(len(found), rotatedFiles)] {
		paths = append(paths, filepath.Join(folder, info.Name()))
	}
	return paths
}

func (f *follower) isCounted(ctx context.Context, file *os.File) bool {
	info, err := file.Stat()
	if err != nil {
		return false
	}
	quiet := f.Table
	quiet.Notice, quiet.Progress = nil, nil
	r, err := table.NewReader(ctx, f.name, io.NewSectionReader(file, 0, info.Size()), quiet)
	if err != nil {
		return false
	}
	defer r.Close()
	l, err := f.start(file, r)
	if err != nil {
		return false
	}
	counted, err := f.producer.Counted(ctx, l.site, l.source(0))
	return err == nil && counted > 0
}

func closeAll(files []*os.File) {
	for _, file := range files {
		_ = file.Close() // only read
	}
}
