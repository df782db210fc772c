package table

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const (
	sniffBytes = 4096
	zstdWindow = 128 << 20 // what the zstd tool accepts by default
	utf8Mark   = "\xef\xbb\xbf"
)

// packing is how a table's bytes are wrapped.
type packing struct {
	compression string
	charset     encoding.Encoding // nil for UTF-8 and for an unknown code page
	marked      bool              // a byte-order mark has settled the charset
	format      string
}

// startsJSON matches the opening of an object or array, after any comments.
var startsJSON = regexp.MustCompile(`^(\s*(//|#|\x60{3}).*\n)*\s*(\{\s*["}]|\[\s*([\[{\]]|(-?\d[\d.eE+-]*|null|NaN)\s*[,\]]))`)

// sniff judges a source by its first bytes.
func sniff(src source, o Options) (p packing, err error) {
	head, err := firstBytes(src.survey(), nil)
	if err != nil {
		return p, err
	}
	if p.compression = compressionOf(head); p.compression != "" {
		if head, err = firstBytes(p.unpack(src.survey())); err != nil {
			return p, err
		}
	}
	if p.format, _ = o.format(); p.format == "" {
		if p.format, err = binaryFormat(head); err != nil {
			return p, err
		}
	}
	if p.format != "" && p.format != formatText && p.format != formatJSON {
		return p, nil
	}
	p.charset, p.marked = charsetOf(head, o.Encoding), hasPrefix(head, utf8Mark, "\xff\xfe", "\xfe\xff", "\x00\x00\xfe\xff")
	if head, err = firstBytes(p.text(src.survey())); err != nil {
		return p, err
	}
	switch {
	case p.format != "":
	case isBinary(head):
		return p, errors.New("not a table in a format that eigenfleet reads; if it is text, name its character set with --encoding")
	case startsJSON.Match(head):
		p.format = formatJSON
	default:
		p.format = formatText
	}
	return p, nil
}

// firstBytes returns up to sniffBytes of r. Of a paused pipe it wants four.
func firstBytes(r io.Reader, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	head, err := io.ReadAll(io.LimitReader(r, sniffBytes))
	if errors.Is(err, errPaused) && len(head) >= 4 {
		err = nil
	}
	return head, err
}

func hasPrefix(b []byte, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if bytes.HasPrefix(b, []byte(prefix)) {
			return true
		}
	}
	return false
}

func compressionOf(head []byte) string {
	switch {
	case hasPrefix(head, "\x1f\x8b"):
		return "gzip"
	case hasPrefix(head, "\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"):
		return "zstd"
	}
	return ""
}

// binaryFormat returns "" for what may be text.
func binaryFormat(head []byte) (string, error) {
	switch {
	case hasPrefix(head, "PAR1\x15", "PAR1\x19"):
		return formatParquet, nil
	case hasPrefix(head, "ARROW1\x00", "\xff\xff\xff\xff"), isOldArrowStream(head):
		return formatArrow, nil
	case hasPrefix(head, "PK\x03\x04"):
		return formatXLSX, nil
	case hasPrefix(head, "\xd0\xcf\x11\xe0"):
		return "", errors.New("an .xls or password-protected workbook; save it as plain .xlsx or CSV")
	case hasPrefix(head, "\xfd7zXZ", "7z\xbc\xaf", "\x04\x22\x4d\x18"), hasPrefix(head, "BZh") && bytes.Contains(head, []byte("1AY&SY")):
		return "", errors.New("compressed with neither gzip nor zstd; decompress it into a pipe")
	case len(head) > 262 && hasPrefix(head[257:], "ustar") && head[99] == 0:
		return "", errors.New("a tar archive; unpack it and pass the files")
	}
	return "", nil
}

// IsPlain reports whether a file that starts with head is uncompressed text,
// the only kind that can be followed as it grows.
func IsPlain(head []byte) bool {
	format, err := binaryFormat(head)
	return err == nil && format == "" && compressionOf(head) == ""
}

// isOldArrowStream recognises the framing before Arrow 0.15: a length, then the
// offset of a flatbuffer's root, which in UTF-32 would be a control character.
func isOldArrowStream(head []byte) bool {
	return len(head) > 8 && head[3] == 0 && head[0]%4 == 0 && hasPrefix(head[4:], "\x10\x00\x00\x00", "\x14\x00\x00\x00")
}

// charsetOf trusts a byte-order mark first, then the user, then the zero bytes
// that UTF-16 leaves in ASCII.
func charsetOf(head []byte, named string) encoding.Encoding {
	switch {
	case hasPrefix(head, utf8Mark):
		return unicode.UTF8BOM
	case hasPrefix(head, "\xff\xfe\x00\x00", "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case hasPrefix(head, "\xff\xfe", "\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case named != "":
		charset, _ := htmlindex.Get(named)
		return charset
	}
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	for i, order := range []unicode.Endianness{unicode.BigEndian, unicode.LittleEndian} {
		if zeros[i] > len(head)/4 && zeros[1-i] <= len(head)/32 {
			return unicode.UTF16(order, unicode.IgnoreBOM)
		}
	}
	return nil
}

// isBinary allows for the NULs that pad cells and truncated logs.
func isBinary(head []byte) bool {
	controls := 0
	for _, b := range head {
		if b > 0 && b < '\t' || b > '\r' && b < 0x1a {
			controls++
		}
	}
	return controls > 1+len(head)/100
}

// unpack undoes the compression. Neither decoder needs closing.
func (p packing) unpack(r io.Reader) (io.Reader, error) {
	var err error
	switch p.compression {
	case "":
		return r, nil
	case "gzip":
		r, err = gzip.NewReader(bufio.NewReaderSize(r, 64<<10))
	default:
		r, err = zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(zstdWindow))
	}
	if err != nil {
		return nil, p.explain(err)
	}
	return readerFunc(func(b []byte) (int, error) {
		n, err := r.Read(b)
		return n, p.explain(err)
	}), nil
}

func (p packing) explain(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the " + p.compression + " data is cut short")
	}
	return err
}

// text yields the decompressed bytes with '\n' for every kind of line end, and
// in UTF-8 if the character set is known.
func (p packing) text(r io.Reader) (io.Reader, error) {
	r, err := p.unpack(r)
	if err != nil {
		return nil, err
	}
	switch p.charset {
	case nil:
	case unicode.UTF8BOM:
		_, err = io.CopyN(io.Discard, r, int64(len(utf8Mark)))
	default:
		r = transform.NewReader(r, p.charset.NewDecoder())
	}
	return &lineEnds{r: r}, err
}

// lineEnds turns CR and CRLF into LF without waiting for the byte after a CR.
type lineEnds struct {
	r       io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	out := 0
	for in := 0; in < n; {
		if l.afterCR && p[in] == '\n' {
			in++
		}
		run := bytes.IndexByte(p[in:n], '\r') + 1
		if l.afterCR = run > 0; l.afterCR {
			p[in+run-1] = '\n'
		} else {
			run = n - in
		}
		if out != in {
			copy(p[out:], p[in:in+run])
		}
		in, out = in+run, out+run
	}
	return out, err
}

// toUTF8 reads bytes that are not UTF-8 as Windows-1252, and says if it had to.
func toUTF8(cell []byte) (text string, guessed bool) {
	if utf8.Valid(cell) {
		return string(cell), false
	}
	var b strings.Builder
	for _, c := range cell {
		b.WriteRune(legacyRune(c))
	}
	return b.String(), true
}

func legacyRune(c byte) rune { return charmap.Windows1252.DecodeByte(c) }
