// Package terminal fits text to a terminal, so that no line breaks in the middle of a word.
// Whatever goes to a file or a pipe is left as it is.
package terminal

import (
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// ClearLine takes the cursor to the start of its line, and empties that.
const ClearLine = "\r\x1b[K"

// A wrapper is a terminal that wraps what it is given. Each Write must start a line.
type wrapper struct{ file *os.File }

// Wrapping returns w, which if it is a terminal now breaks long lines at spaces.
func Wrapping(w io.Writer) io.Writer {
	if file, ok := w.(*os.File); ok && Is(file) {
		return wrapper{file}
	}
	return w
}

func (w wrapper) Write(p []byte) (int, error) {
	width := Columns(w)
	var text strings.Builder
	for line := range strings.Lines(string(p)) {
		if whole, ok := strings.CutSuffix(line, "\n"); ok && width > 0 {
			line = strings.Join(Wrap(whole, width, hangingIndent(whole, width)), "\n") + "\n"
		}
		text.WriteString(line)
	}
	if _, err := w.file.WriteString(text.String()); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Verbatim undoes [Wrapping], for CSV and JSON, which a line break would spoil.
func Verbatim(w io.Writer) io.Writer {
	if w, ok := w.(wrapper); ok {
		return w.file
	}
	return w
}

// Is reports whether w is a terminal.
func Is(w io.Writer) bool {
	file, ok := Verbatim(w).(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Columns returns the present width of a terminal. It is 0 for anything else, and for a
// terminal that does not tell.
func Columns(w io.Writer) int {
	if file, ok := Verbatim(w).(*os.File); ok {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil {
			return width
		}
	}
	return 0
}
