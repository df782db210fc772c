package table

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const (
	sheetRows  = 1 << 20  // the most that a sheet has
	sheetBytes = 16 << 30 // the largest sheet, unpacked; it is streamed
	tableRows  = 5        // rows with numbers that make a sheet a table
)

// sheetCell is a cell as a sheet stores it.
type sheetCell struct {
	ref, kind, style string
	value            []byte
}

// sheetReader rewrites a sheet as comma-separated text, a line for each row.
type sheetReader struct {
	*workbook
	part
	row  int
	cell sheetCell
	out  []byte
}

func (w *workbook) text(s sheet) (io.Reader, error) {
	p, err := w.open(s.part, sheetBytes)
	r := &sheetReader{workbook: w, part: p}
	return &pieces{next: func() ([]byte, error) {
		if err := r.readRow(); err != nil {
			return nil, p.explain(err)
		}
		return r.out, nil
	}}, err
}

// numericRows counts the rows with numbers near the top of a sheet.
func (w *workbook) numericRows(s sheet) (n int, err error) {
	r, err := w.text(s)
	if err != nil {
		return 0, err
	}
	h, err := readHead(r, 0)
	for _, r := range h.records(',', absent{}) {
		if r.count[isNumber] > 0 {
			n++
		}
	}
	return n, err
}

func attribute(element xml.StartElement, name string) string {
	if i := slices.IndexFunc(element.Attr, func(a xml.Attr) bool { return a.Name.Local == name }); i >= 0 {
		return element.Attr[i].Value
	}
	return ""
}

func (r *sheetReader) readRow() error {
	start, err := r.seek("row")
	if err != nil {
		return err
	}
	number, err := strconv.Atoi(attribute(start, "r"))
	if err != nil {
		number = r.row + 1
	}
	if number <= r.row || number > sheetRows {
		return fmt.Errorf("row %d follows row %d", number, r.row)
	}
	r.out = append(r.out[:0], bytes.Repeat(newline, number-r.row-1)...)
	r.row = number
	for column, inValue, inPhonetic := 0, false, false; ; {
		token, err := r.Token()
		switch t := token.(type) {
		case nil:
			return err
		case xml.StartElement:
			inValue = t.Name.Local == "v" || t.Name.Local == "t" && !inPhonetic
			if inPhonetic = inPhonetic || t.Name.Local == "rPh"; t.Name.Local == "c" {
				r.cell, inPhonetic = sheetCell{attribute(t, "r"), attribute(t, "t"), attribute(t, "s"), r.cell.value[:0]}, false
			}
		case xml.CharData:
			if inValue {
				r.cell.value = append(r.cell.value, t...)
			}
		case xml.EndElement:
			switch inValue = false; t.Name.Local {
			case "row":
				r.out = append(r.out, '\n')
				return nil
			case "c":
				if column, err = r.writeCell(column); err != nil {
					return fmt.Errorf("row %d: %w", r.row, err)
				}
			}
		}
	}
}

// writeCell writes the cell that follows the given 1-based column, and returns
// its own.
func (r *sheetReader) writeCell(after int) (int, error) {
	column := 0
	for _, letter := range []byte(strings.TrimRight(r.cell.ref, "0123456789")) {
		column = min(26*column+int(letter|0x20-'a')+1, limits.FreeFields+1)
	}
	if column == 0 {
		column = after + 1
	}
	if column <= after || column > limits.FreeFields || len(r.out) > limits.LineBytes+sheetRows {
		return 0, errors.New("a cell is out of place or the row is too long")
	}
	for range column - max(after, 1) {
		r.out = append(r.out, ',')
	}
	style, _ := strconv.Atoi(r.cell.style)
	switch c := r.cell; {
	case len(c.value) == 0:
	case c.kind == "s":
		i, err := strconv.Atoi(string(c.value))
		if err != nil || i < 0 || i >= len(r.strings) {
			return 0, errors.New("a cell refers to a string that is not there")
		}
		r.out = appendText(r.out, []byte(r.strings[i]))
	case c.kind == "b":
		r.out = strconv.AppendBool(r.out, string(c.value) == "1")
	case c.kind != "" && c.kind != "n" || bytes.ContainsAny(c.value, "\",\n"):
		r.out = appendText(r.out, []byte(unescape(string(c.value))))
	case style >= 0 && style < len(r.dates) && r.dates[style]:
		r.out = appendDate(r.out, c.value, r.from1904)
	default:
		r.out = appendNumber(r.out, c.value)
	}
	return column, nil
}

// appendDate appends a serial date as text, so that it is no variable.
func appendDate(dst, serial []byte, from1904 bool) []byte {
	days, err := strconv.ParseFloat(string(serial), 64)
	if err != nil || !(days >= 0 && days < 3e6) {
		return appendText(dst, serial)
	}
	const unixEpoch, laterStart = 25569, 1462
	layout := time.DateTime + ".999"
	if days < 1 {
		layout = time.TimeOnly + ".999"
	}
	if from1904 {
		days += laterStart
	}
	return time.UnixMilli(int64(math.Round((days-unixEpoch)*864e5))).UTC().AppendFormat(dst, layout)
}
