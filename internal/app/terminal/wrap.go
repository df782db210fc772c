package terminal

import (
	"regexp"
	"strings"

	"github.com/rivo/uniseg"
)

var (
	unseen = regexp.MustCompile(`\r|\x1b\[[0-9;]*[A-Za-z]`)
	// A word comes with the spaces before it. A loading stays with its column, and a quoted
	// command stays whole so that it can be copied.
	word = regexp.MustCompile(` *(?:[+-]\d\.\d\d |'eigenfleet [^']{1,64})?[^ ]+`)
	// label is what two or more spaces set off at the start of a line, as in a list of flags.
	label = regexp.MustCompile(`^ *[^ ]+(?: [^ ]+)*  +`)
)

// Width returns the number of columns that a text takes.
func Width(text string) int {
	if strings.ContainsAny(text, "\r\x1b") {
		text = unseen.ReplaceAllLiteralString(text, "")
	}
	return uniseg.StringWidth(text)
}

// Wrap breaks a line at spaces into lines of at most width columns, and indents all but the
// first. A word that is wider, such as an address, stays whole on a line of its own.
func Wrap(line string, width, indent int) (lines []string) {
	if Width(line) <= width {
		return []string{line}
	}
	current, used := "", 0
	for _, next := range word.FindAllString(line, -1) {
		if used > 0 && used+Width(next) > width {
			next = strings.TrimLeft(next, " ")
			next = strings.Repeat(" ", max(0, min(indent, width-Width(next)))) + next
			lines, current, used = append(lines, current), "", 0
		}
		current, used = current+next, used+Width(next)
	}
	return append(lines, current)
}

// hangingIndent returns where the rest of a line belongs: after its label, or else a little
// further in than its start.
func hangingIndent(line string, width int) int {
	if indent := Width(label.FindString(line)); indent > 0 && indent <= width/2 {
		return indent
	}
	return min(len(line)-len(strings.TrimLeft(line, " "))+2, width/2)
}
