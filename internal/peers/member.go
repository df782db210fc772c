package peers

import (
	"hash/fnv"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// MostColumns is the most that are compared.
	MostColumns = limits.ExactColumns
	// MostCells bounds the rows that a site keeps waiting, and so its summaries.
	MostCells = 1 << 18

	memberVersion = 1
)

// These bound the times that are compared, so that no sum of one and an interval overflows.
const (
	Earliest = math.MinInt64 / 10 * 9
	Latest   = math.MaxInt64 / 10 * 9
)

// lengths lists those that an interval may have, in seconds.
var lengths = [...]float64{1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 10800, 14400, 21600, 28800, 43200, 86400, 604800}

// LengthFor returns the shortest interval that nearly always holds a row of a site with some
// seconds between its rows.
func LengthFor(step float64) int64 {
	i := 0
	for i < len(lengths)-1 && lengths[i] < 0.85*step {
		i++
	}
	return int64(lengths[i]) * int64(time.Second)
}

// Floor returns the start of the interval of some length that holds a time. All are in Unix nanoseconds.
func Floor(at, length int64) int64 { return at - (at%length+length)%length }

// LayoutOf stands for a list of columns. Summaries and levels are used only with the same one.
func LayoutOf(columns []string) int64 {
	h := fnv.New64a()
	for _, c := range columns {
		h.Write(append([]byte(c), 0))
	}
	return int64(h.Sum64() >> 1)
}

// A Member is what a site tells of itself. It holds all of the site's intervals that are not yet
// judged, so the latest one is all that an exchange needs, also after a crash.
type Member struct {
	Layout int64
	// Length is the interval that suits the site, or 0 if it has had only one row.
	Length int64
	// Newest is the time of its newest row, and Next when it expects another.
	Newest, Next int64
	// Pause is how long it usually goes without sending, in nanoseconds.
	Pause int64
	// Widening is by how much the pipeline's alpha widens every band, less 1.
	Widening float64
	// Lost says that its latest rows were from before the last seal, and in no sealed interval.
	Lost bool

	// Fits has one for each column, as of before the summaries. It may be empty if those are.
	Fits      []Fit
	Summaries []Summary
	Means     []float64 // of each summary in turn, with NaN for a column without a value
}

// A Summary stands for some rows that follow one another.
type Summary struct{ First, Last, Rows int64 }

// Encode returns the member of a site with some number of columns, for its report.
func (m *Member) Encode(columns int) []byte {
	return pack.Write(memberVersion, int64(64+128*len(m.Fits)+8*len(m.Means)+20*len(m.Summaries)), m.fields(columns))
}

// DecodeMember is the inverse of [Member.Encode].
func DecodeMember(data []byte, columns int) (*Member, error) {
	m := new(Member)
	return m, pack.Read(data, memberVersion, m.fields(columns))
}

func (m *Member) fields(columns int) func(*pack.Coder) {
	return func(c *pack.Coder) {
		c.Ints(&m.Layout, &m.Length, &m.Pause)
		c.Signed(&m.Newest, &m.Next)
		c.Bools(&m.Lost)
		c.Floats(&m.Widening)
		c.Require(m.Widening > -1 && m.Widening < 1000, "its alpha is out of range")
		c.Require(m.Length == 0 || m.Length == LengthFor(time.Duration(m.Length).Seconds()), "its interval is not a known one")
		c.Require(Earliest < m.Newest && m.Newest <= m.Next && m.Next < Latest, "its times are out of range")
		pack.List(c, &m.Fits, columns, func(f *Fit) { f.Fields(c) })
		before := int64(Earliest)
		pack.List(c, &m.Summaries, MostCells/columns+1, func(s *Summary) {
			c.Signed(&s.First, &s.Last)
			c.Ints(&s.Rows)
			c.Require(before <= s.First && s.First <= s.Last && s.Last <= m.Newest && s.Rows > 0, "its summaries are out of order")
			before = s.Last
		})
		c.Rows(&m.Means, columns, len(m.Summaries))
		c.Require(len(m.Means) == columns*len(m.Summaries) && (len(m.Summaries) == 0 || len(m.Fits) == columns), "it lacks means or fits")
	}
}

// Average appends the mean of each column of some rows, leaving out cells that are not finite.
// Each row counts by its weight, unless there are none.
func Average(means, rows []float64, columns int, weights []Summary) []float64 {
	if len(rows) == columns && !slices.ContainsFunc(rows, func(x float64) bool { return math.IsInf(x, 0) }) {
		return append(means, rows...)
	}
	for j := range columns {
		mean, total := math.NaN(), 0.0
		for i := 0; i*columns < len(rows); i++ {
			x, weight := rows[i*columns+j], 1.0
			if weights != nil {
				weight = float64(weights[i].Rows)
			}
			switch {
			case !(math.Abs(x) <= math.MaxFloat64):
			case total == 0:
				mean, total = x, weight
			default:
				total += weight
				mean += (x - mean) * (weight / total)
			}
		}
		means = append(means, mean)
	}
	return means
}
