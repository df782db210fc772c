// Package manual checks the Markdown pages against each other and against the source.
// The tests that run their commands are in test/commands and test/compose.
package manual

import (
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var (
	fenced    = regexp.MustCompile("(?s)```.*?```")
	code      = regexp.MustCompile("`([^`]+)`")
	link      = regexp.MustCompile(`\]\(([^)]+)\)`)
	heading   = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInSlug = regexp.MustCompile(`[^\pL\pN _-]`)
	pointer   = regexp.MustCompile(`docs/[\w/-]+\.md(#[\w-]+)?`)
)

func checkout(t *testing.T) fs.FS { return os.DirFS(testkit.Root(t)) }

func glob(t *testing.T, patterns ...string) (files []string) {
	for _, pattern := range patterns {
		found, err := fs.Glob(checkout(t), pattern)
		testkit.Check(t, err)
		if files = append(files, found...); len(found) == 0 {
			t.Fatalf("nothing matches %s", pattern)
		}
	}
	return files
}

// under returns the files in some folders, at any depth.
func under(t *testing.T, folders ...string) (files []string) {
	for _, folder := range folders {
		testkit.Check(t, fs.WalkDir(checkout(t), folder, func(file string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				files = append(files, file)
			}
			return err
		}))
	}
	return files
}

func product(t *testing.T) []string {
	return slices.DeleteFunc(under(t, "cmd", "codec", "internal", "manifold", "pca", "pipeline"), func(file string) bool {
		return strings.HasSuffix(file, "_test.go") || strings.Contains(file, "/testdata/")
	})
}

func prose(t *testing.T, page string) string {
	return fenced.ReplaceAllString(testkit.Page(t, page), "")
}

// targets returns where a page's links lead within the checkout, as path#anchor.
func targets(t *testing.T, page string) (found []string) {
	for _, match := range link.FindAllStringSubmatch(prose(t, page), -1) {
		switch target := match[1]; {
		case strings.HasPrefix(target, "#"):
			found = append(found, page+target)
		case !strings.Contains(target, "://"):
			found = append(found, path.Join(path.Dir(page), target))
		}
	}
	return found
}

func resolves(t *testing.T, target string) bool {
	file, anchor, _ := strings.Cut(target, "#")
	if _, err := fs.Stat(checkout(t), file); err != nil || anchor == "" {
		return err == nil
	}
	return slices.ContainsFunc(heading.FindAllStringSubmatch(prose(t, file), -1), func(match []string) bool {
		return anchor == strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
	})
}

func TestLinksResolve(t *testing.T) {
	for _, page := range glob(t, "README.md", "ARCHITECTURE.md", "docs/*.md", "docs/*/*.md") {
		for _, target := range targets(t, page) {
			if !resolves(t, target) {
				t.Errorf("%s links to %s, which does not exist", page, target)
			}
		}
	}
}

func TestEveryPageIsListed(t *testing.T) {
	for pattern, index := range map[string]string{"docs/*.md": "README.md", "docs/guides/*.md": "README.md", "docs/contributing/*.md": "ARCHITECTURE.md"} {
		listed := targets(t, index)
		for _, page := range glob(t, pattern) {
			if !slices.Contains(listed, page) {
				t.Errorf("%s does not link to %s", index, page)
			}
		}
	}
}

func TestTheSourcePointsToPagesThatExist(t *testing.T) {
	for _, file := range slices.Concat(product(t), under(t, "bench", "configs", "docker-compose.yml")) {
		for _, target := range pointer.FindAllString(testkit.Page(t, file), -1) {
			if !resolves(t, target) {
				t.Errorf("%s points to %s, which does not exist", file, target)
			}
		}
	}
}

// texts returns all that the programs can say: Go's string literals, and the dashboard's files.
func texts(t *testing.T) string {
	var all []string
	for _, file := range product(t) {
		switch source := testkit.Page(t, file); path.Ext(file) {
		case ".js", ".html":
			all = append(all, source)
		case ".go":
			var s scanner.Scanner
			s.Init(token.NewFileSet().AddFile(file, -1, len(source)), []byte(source), nil, 0)
			for _, kind, literal := s.Scan(); kind != token.EOF; _, kind, literal = s.Scan() {
				if text, err := strconv.Unquote(literal); kind == token.STRING && err == nil {
					all = append(all, text)
				}
			}
		}
	}
	return strings.Join(all, "\n")
}

// The code in the first column of the page's tables is messages, with … for what varies.
func TestTroubleshootingQuotesRealMessages(t *testing.T) {
	said, quoted := texts(t), 0
	for _, cell := range regexp.MustCompile(`(?m)^\| [^|]+`).FindAllString(prose(t, "docs/troubleshooting.md"), -1) {
		for _, message := range code.FindAllStringSubmatch(cell, -1) {
			quoted++
			for part := range strings.SplitSeq(message[1], "…") {
				if !strings.Contains(said, strings.TrimSpace(part)) {
					t.Errorf("the source no longer says %q, of the message %q", part, message[1])
				}
			}
		}
	}
	if quoted == 0 {
		t.Error("the page quotes no message")
	}
}
