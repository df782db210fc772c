package testkit

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Page returns a Markdown file of the manual, by its path from the root.
func Page(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(Root(t), filepath.FromSlash(path)))
	Check(t, err)
	return string(text)
}

// Blocks returns the fenced code in Markdown whose language matches a pattern. A line that
// ends in a backslash is joined to the next.
func Blocks(markdown, language string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?s)```(?:"+language+")\n(.*?)```").FindAllStringSubmatch(markdown, -1) {
		blocks = append(blocks, strings.ReplaceAll(match[1], "\\\n", ""))
	}
	return blocks
}

// Commands returns the lines of a page's shell blocks, without their comments.
func Commands(t testing.TB, path string) (commands []string) {
	t.Helper()
	for line := range strings.Lines(strings.Join(Blocks(Page(t, path), "sh"), "")) {
		command, _, _ := strings.Cut(line, " # ")
		commands = append(commands, strings.TrimSpace(command))
	}
	return commands
}
