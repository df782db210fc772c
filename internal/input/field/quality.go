package field

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A Grade is what a quality flag says of its reading.
type Grade uint8

// The grades. A reading that is called uncertain is Bad too.
const (
	Ungraded Grade = iota // the flag is blank, or its meaning is not known
	Good
	Bad
)

var qualityName = regexp.MustCompile(`(?i)^(.*?)[\s._:/(\[-]*((?:opc[ _]?(?:ua|da)?|\b(?:data|is))?[ _]?` +
	`(?:quality|qualität|qualitaet|qualité|qualità|calidad|qual|qc|q|status|validity|valid|good|questionable|flag)[ _]?(?:code|flag|detail|text|string)?)[)\]]?$`)

// Every name that qualityName matches has one of these in it. They spare most columns of a wide table the slow pattern.
var qualityHints = []string{"q", "calidad", "status", "valid", "good", "flag"}

// QualityOf reports whether a name is that of a quality flag, and if so of which reading: "temp" for
// "temp_quality" or "temp.Quality", and "" for a bare "Quality" or "q". The name alone proves nothing:
// "air_quality" is a flag only beside a field "air", and only if its values are a flag's.
func QualityOf(name string) (reading string, ok bool) {
	lower := strings.ToLower(name)
	if !slices.ContainsFunc(qualityHints, func(hint string) bool { return strings.Contains(lower, hint) }) {
		return "", false
	}
	parts := qualityName.FindStringSubmatch(name)
	if parts == nil || len(split(parts[1]))+len(split(parts[2])) != len(split(name)) { // not "seq" or "invalid"
		return "", false
	}
	return parts[1], true
}

// ReadingKey is the same for the name of a reading and for what QualityOf returns of its flag:
// "temp" for "Temp (°C)" and for "temp.value".
func ReadingKey(name string) string {
	words := split(bracketed.ReplaceAllString(name, ""))
	if n := len(words); n > 1 && ValueRank(words[n-1]) > ValueRank("state") {
		words = words[:n-1]
	}
	return strings.Join(words, " ")
}

// A Quality reads the values of one quality flag, each given as text: Bad, false, 24 or 0x80000000.
//
// Words, booleans and OPC UA's bad codes speak for themselves. Other numbers do not, since 0 is bad in
// OPC DA and good in OPC UA. They are Ungraded unless the flag's name, or the commonest of the values
// given to Learn, shows which number stands for a good reading.
type Quality struct {
	status   bool // it may hold a machine's state, so that false or 1 says nothing of the reading
	inverted bool // true marks a bad reading
	votes    [len(goodCodes)]int
	plain    bool // a value learned could be nothing but a grade
	graded   int  // how many of the values learned were a flag's,
	others   int  // and how many were not
}

// goodCodes are the numbers by which systems mark a good reading.
var goodCodes = [...]int64{192, 128, 100, 1, 0}

// NewQuality returns the reader of a flag whose name QualityOf has accepted.
func NewQuality(name string) *Quality {
	reading, _ := QualityOf(name)
	own := strings.Join(split(name[len(reading):]), "")
	q := &Quality{status: own == "status" || own == "flag", inverted: strings.Contains(own, "questionable")}
	switch {
	case strings.HasPrefix(own, "opcua"), strings.HasSuffix(own, "statuscode"), q.inverted:
		q.vote(0)
	case strings.HasPrefix(own, "opc"):
		q.vote(192)
	case strings.Contains(own, "valid"), strings.Contains(own, "good"):
		q.vote(1)
	}
	return q
}

func (q *Quality) vote(code int64) {
	if i := slices.Index(goodCodes[:], code); i >= 0 && (!q.status || code == 192) {
		q.votes[i]++
	}
}

// Learn takes note of one of the flag's values.
func (q *Quality) Learn(value []byte) {
	code, isCode := readCode(value)
	switch {
	case isCode && (slices.Contains(goodCodes[:], code) || isBadUA(code) || code >= 0 && code < 256 && code%4 == 0):
		q.vote(code)
		q.graded++
		q.plain = q.plain || code == 192 || isBadUA(code)
	case !isCode && q.Grade(value) != Ungraded:
		q.graded++
		q.plain = true
	case len(value) > 0:
		q.others++
	}
}

// IsFlag reports whether the values learned are those of a flag, and not of a measurement or a label.
func (q *Quality) IsFlag() bool {
	return q.graded > 4*q.others && (q.plain || !q.status)
}

// IsPlain is IsFlag without the flags that may be a machine's state: a "status", and small numbers such as 0 and 1.
func (q *Quality) IsPlain() bool { return q.IsFlag() && q.plain && !q.status }

// Grade returns what a value says of its reading.
func (q *Quality) Grade(value []byte) Grade {
	code, isCode := readCode(value)
	if !isCode {
		return q.gradeWord(value)
	}
	most := slices.Max(q.votes[:])
	switch good := goodCodes[slices.Index(q.votes[:], most)]; {
	case isBadUA(code):
		return Bad
	case code == 192:
		return Good
	case most == 0:
		return Ungraded
	case good == 128, q.votes[0] > 0: // OPC DA and Profibus set this bit of a good reading
		return gradeOf(code&128 != 0)
	case good == 0 && (code == 1 || code == 16): // a historian's "bad" and "doubtful"
		return Bad
	case code == good, code == 0:
		return gradeOf(code == good)
	}
	return Ungraded
}

var (
	goodWords = wordsOf("good ok valid gut bon bonne bueno buena buono")
	badWords  = wordsOf("bad uncertain invalid questionable doubtful suspect stale schlecht unsicher ungültig mauvais mauvaise malo mala")
	// Under the name "status" these may describe the machine, whose readings then matter most.
	faultWords = wordsOf("error fault fail failed failure comm offline disconnected timeout")
)

// gradeWord goes by the first word, as in "Bad_NoCommunication" or "Good (non-specific)".
func (q *Quality) gradeWord(value []byte) Grade {
	words := split(string(value))
	if len(words) == 0 {
		return Ungraded
	}
	switch first := words[0]; {
	case goodWords[first], badWords[first]:
		return gradeOf(goodWords[first])
	case q.status:
	case first == "true", first == "false":
		return gradeOf((first == "true") != q.inverted)
	case faultWords.hasAny(words) && first != "no", first == "not" && len(words) > 1:
		return Bad
	}
	return Ungraded
}

func gradeOf(good bool) Grade {
	if good {
		return Good
	}
	return Bad
}

// isBadUA recognises an OPC UA status code of severity Bad or Uncertain, signed or not.
func isBadUA(code int64) bool {
	top := uint32(code) >> 28
	return code >= math.MinInt32 && code <= math.MaxUint32 && (top == 0x8 || top == 0x4)
}

// readCode reads a whole number, written as 192, 192.0 or 0xC0.
func readCode(value []byte) (int64, bool) {
	if len(value) == 0 || value[0] > '9' {
		return 0, false
	}
	if digits, ok := strings.CutPrefix(string(value), "0x"); ok {
		code, err := strconv.ParseInt(digits, 16, 64)
		return code, err == nil
	}
	number, err := strconv.ParseFloat(string(value), 64)
	return int64(number), err == nil && number == math.Trunc(number) && math.Abs(number) <= math.MaxUint32
}
