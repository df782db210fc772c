package table

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	indexBytes   = 16 << 20  // the largest list of sheets or styles, unpacked
	stringsBytes = 256 << 20 // the largest table of shared strings, unpacked
	maxStrings   = 1 << 23
)

// workbook is an xlsx file, without its cells. The streaming reader of excelize
// will not do here: it hides whether a cell is a date, and takes damaged XML
// for the end of the sheet.
type workbook struct {
	parts    map[string]*zip.File
	sheets   []sheet
	strings  []string
	dates    []bool // by style
	from1904 bool   // its dates count from 1904, not 1900
}

type sheet struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	ID    string `xml:"id,attr"`
	part  string
}

func openWorkbook(file *io.SectionReader) (*workbook, error) {
	archive, err := zip.NewReader(file, file.Size())
	if err != nil {
		return nil, fmt.Errorf("not a whole xlsx workbook: %w", err)
	}
	w := &workbook{parts: map[string]*zip.File{}}
	for _, f := range archive.File {
		w.parts[strings.ToLower(strings.ReplaceAll(f.Name, `\`, "/"))] = f
	}
	main := "xl/workbook.xml"
	if _, byType, err := w.links(""); err == nil && byType["officeDocument"] != "" {
		main = byType["officeDocument"]
	}
	if w.parts[strings.ToLower(main)] == nil || !strings.HasSuffix(main, ".xml") {
		return nil, errNoWorkbook
	}
	var book struct {
		XMLName    xml.Name
		Properties struct {
			From1904 string `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []sheet `xml:"sheets>sheet"`
	}
	if err := w.decode(main, &book); err != nil || book.XMLName.Local != "workbook" {
		return nil, cmp.Or(err, errNoWorkbook)
	}
	byID, byType, err := w.links(main)
	if err != nil {
		return nil, err
	}
	w.from1904 = book.Properties.From1904 == "1" || book.Properties.From1904 == "true"
	for _, s := range book.Sheets {
		s.part, s.Name = byID[s.ID], unescape(s.Name)
		w.sheets = append(w.sheets, s)
	}
	return w, cmp.Or(w.readStyles(byType["styles"]), w.readStrings(byType["sharedStrings"]))
}

var errNoWorkbook = errors.New("a zip archive but not an xlsx workbook; unpack it, or save it as .xlsx or CSV")

// links returns the parts that a part refers to. The archive itself is the part "".
func (w *workbook) links(from string) (byID, byType map[string]string, _ error) {
	var links struct {
		List []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:",attr"`
			Target string `xml:",attr"`
		} `xml:"Relationship"`
	}
	folder, name := path.Split(from)
	err := w.decode(folder+"_rels/"+name+".rels", &links)
	byID, byType = map[string]string{}, map[string]string{}
	for _, link := range links.List {
		part, absolute := strings.CutPrefix(link.Target, "/")
		if !absolute {
			part = path.Join(folder, part)
		}
		byID[link.ID], byType[path.Base(link.Type)] = part, part
	}
	return byID, byType, err
}

var escapedRune = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

// unescape decodes the likes of _x000D_, by which a workbook writes what XML cannot hold.
func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return escapedRune.ReplaceAllStringFunc(text, func(code string) string {
		r, _ := strconv.ParseUint(code[2:6], 16, 16) // the pattern has checked it
		return string(rune(r))
	})
}

// part is the XML of one member of the archive.
type part struct {
	*xml.Decoder
	budget *io.LimitedReader
}

// open checks the size that a member claims; archive/zip holds it to that.
func (w *workbook) open(name string, limit uint64) (part, error) {
	f := w.parts[strings.ToLower(name)]
	switch {
	case f == nil:
		return part{}, fmt.Errorf("the workbook lacks its part %s", names.Quote(name))
	case f.UncompressedSize64 > limit:
		return part{}, fmt.Errorf("the workbook's part %s unpacks to more than the limit of %d MiB", names.Quote(name), limit>>20)
	}
	r, err := f.Open()
	if err != nil {
		return part{}, err
	}
	budget := &io.LimitedReader{R: r, N: indexBytes}
	return part{xml.NewDecoder(budget), budget}, nil
}

// seek returns the next element of the given name, which with what precedes it
// may take up a line's worth of memory and no more. A sheet ends with its rows.
func (p part) seek(name string) (xml.StartElement, error) {
	p.budget.N = limits.LineBytes
	for {
		token, err := p.Token()
		if err != nil {
			return xml.StartElement{}, err
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name {
			return start, nil
		}
		if end, ok := token.(xml.EndElement); ok && end.Name.Local == "sheetData" {
			return xml.StartElement{}, p.drain()
		}
	}
}

// drain returns io.EOF once the rest of the part has passed the archive's checksum.
func (p part) drain() error {
	_, err := io.Copy(io.Discard, p.budget.R)
	return cmp.Or(err, io.EOF)
}

// explain words an error from reading the part.
func (p part) explain(err error) error {
	switch {
	case err != nil && p.budget.N <= 0:
		return fmt.Errorf("the workbook has a row or string longer than the limit of %d MiB", limits.LineBytes>>20)
	case err == nil || errors.Is(err, io.EOF):
		return err
	}
	return fmt.Errorf("the workbook is damaged: %w", err)
}

func (w *workbook) decode(name string, into any) error {
	p, err := w.open(name, indexBytes)
	if err != nil {
		return err
	}
	if err = p.Decode(into); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return p.explain(err)
}

// literals matches the parts of a number format that are shown as they stand.
var literals = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].`)

func (w *workbook) readStyles(name string) error {
	if name == "" {
		return nil
	}
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Formats []format `xml:"numFmts>numFmt"`
		Cells   []format `xml:"cellXfs>xf"`
	}
	if err := w.decode(name, &styles); err != nil {
		return err
	}
	custom := map[int]bool{}
	for _, f := range styles.Formats {
		custom[f.ID] = strings.ContainsAny(literals.ReplaceAllString(f.Code, ""), "ymdhsYMDHS")
	}
	for _, f := range styles.Cells {
		date, ok := custom[f.ID]
		builtIn := 14 <= f.ID && f.ID <= 22 || 27 <= f.ID && f.ID <= 36 || 45 <= f.ID && f.ID <= 47 || 50 <= f.ID && f.ID <= 58
		w.dates = append(w.dates, date || builtIn && !ok)
	}
	return nil
}

// richText is a string that may come in runs of different styles.
type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

func (t richText) String() string { return unescape(t.Plain + strings.Join(t.Runs, "")) }

func (w *workbook) readStrings(name string) error {
	if name == "" || w.parts[strings.ToLower(name)] == nil {
		return nil
	}
	p, err := w.open(name, stringsBytes)
	if err != nil {
		return err
	}
	for err == nil {
		var start xml.StartElement
		var text richText
		if start, err = p.seek("si"); err == nil {
			err = p.DecodeElement(&text, &start)
			w.strings = append(w.strings, text.String())
		}
		if len(w.strings) > maxStrings {
			return fmt.Errorf("the workbook has more strings than the limit of %d", maxStrings)
		}
	}
	if err = p.explain(err); errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// choose returns the sheet that the user names, or else the one visible sheet
// that holds a table of numbers.
func (w *workbook) choose(wanted string) (sheet, error) {
	var all, tables []string
	var chosen sheet
	for _, s := range w.sheets {
		if all = append(all, s.Name); wanted != "" && names.Key(s.Name) == names.Key(wanted) {
			return s, nil
		}
	}
	if n, err := strconv.Atoi(wanted); err == nil && n >= 1 && n <= len(all) {
		return w.sheets[n-1], nil
	} else if wanted != "" {
		return chosen, fmt.Errorf("--sheet: no sheet %s among %s", names.Quote(wanted), names.List(all))
	}
	most := 0
	for _, s := range w.sheets {
		if s.State != "" && s.State != "visible" {
			continue
		}
		rows, err := w.numericRows(s)
		if err != nil {
			return chosen, err
		}
		if rows > most {
			chosen, most = s, rows
		}
		if rows >= tableRows {
			tables = append(tables, s.Name)
		}
	}
	switch {
	case len(tables) > 1:
		return chosen, fmt.Errorf("the sheets %s all hold numbers; pick one with --sheet", names.List(tables))
	case most == 0:
		return chosen, ErrNoRows
	}
	return chosen, nil
}
