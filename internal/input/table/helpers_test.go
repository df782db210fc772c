package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// outcome is everything that reading a table gives.
type outcome struct {
	columns []string
	values  []float64
	sites   []string
	times   []int64
	carried []string
	notices string
	err     error
}

// String is the header and rows in a short form: "a b: 1 2 | 3 4".
func (o outcome) String() string {
	var rows []string
	for i, p := 0, len(o.columns); i*p < len(o.values); i++ {
		row := strings.Trim(fmt.Sprint(o.values[i*p:(i+1)*p]), "[]")
		if o.sites != nil {
			row = o.sites[i] + "=" + row
		}
		rows = append(rows, row)
	}
	return strings.Join(o.columns, " ") + ": " + strings.Join(rows, " | ")
}

func readFrom(t testing.TB, in io.Reader, o Options) (out outcome) {
	o.Notice = func(text string) { out.notices += text + "\n" }
	o.patience = time.Hour
	r, err := NewReader(t.Context(), "f", in, o)
	if out.err = err; err != nil {
		return out
	}
	defer r.Close()
	for out.columns = r.Columns(); ; {
		b, err := r.Next()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				out.err = err
			}
			return out
		}
		out.values, out.sites = append(out.values, b.Values...), append(out.sites, b.Sites...)
		out.times, out.carried = append(out.times, b.Times...), append(out.carried, b.Carried...)
	}
}

func asFile(content string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(content), 0, int64(len(content)))
}

// read reads content as a file and through a pipe, which must agree.
func read(t testing.TB, content string, o Options) outcome {
	t.Helper()
	var pipe io.Reader = bytes.NewBufferString(content)
	if len(content) < 1000 {
		pipe = iotest.OneByteReader(pipe)
	}
	file, piped := readFrom(t, asFile(content), o), readFrom(t, pipe, o)
	if (file.err == nil) != (piped.err == nil) || file.err == nil && file.String() != piped.String() {
		t.Fatalf("a file gives %.300s (%v)\na pipe gives %.300s (%v)", file, file.err, piped, piped.err)
	}
	return file
}

// scenario is a table with what it must give: rows and a notice, or an error.
type scenario struct {
	name, content string
	options       Options
	want, notice  string
	fails         string
}

func run(t *testing.T, scenarios []scenario) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			got := read(t, s.content, s.options)
			switch {
			case s.fails != "":
				if got.err == nil || !strings.Contains(got.err.Error(), s.fails) || !strings.HasPrefix(got.err.Error(), "f: ") {
					t.Fatalf("got %.300s, error %v; want an error with %q", got, got.err, s.fails)
				}
			case got.err != nil || got.String() != s.want:
				t.Fatalf("got %.300q, error %v\nwant %.300q\n%s", got, got.err, s.want, got.notices)
			case !strings.Contains(got.notices, s.notice) || s.notice == "" && got.notices != "":
				t.Fatalf("notices %q, want %q", got.notices, s.notice)
			}
		})
	}
}

func writeFile(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	testkit.Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
