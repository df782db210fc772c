package site

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
)

const (
	// usualLag is how long a survey waits for further fields, unless a shard says otherwise.
	usualLag = 2 * time.Second
	// provenRounds is how many intervals of one site have shown all its fields: the first
	// and the last may be incomplete.
	provenRounds = 3
)

// A Survey chooses a new pipeline's columns from its first shards. One message is enough,
// unless its rows are to be joined with others.
type Survey struct {
	fields []surveyed
	index  map[string]int

	began, news time.Time // when the first shard came, and the last new field
	every, lag  time.Duration
	rounds      map[string][]int64 // the first intervals of each site
	proven      bool
	joiners     map[string]*pieces.Joiner // of the first sites that send pieces
}

type surveyed struct {
	name  string
	site  string // whose numbers are followed
	trend field.Trend
	claim field.Claim // the sender's
}

// Add takes the rows of a message.
func (s *Survey) Add(site string, batches []row.Batch, stored, now time.Time) {
	if s.index == nil {
		s.index, s.rounds, s.began = map[string]int{}, map[string][]int64{}, now
	}
	for _, b := range batches {
		for j := range b.Width {
			s.addField(site, b, j, now)
		}
		if b.Every == 0 {
			continue
		}
		s.every, s.lag = max(s.every, b.Every), max(s.lag, cmp.Or(b.Lag, usualLag))
		for i := 0; i < b.Rows() && !s.proven; i++ {
			if start := join.Start(timeOf(b.Time(i), stored), b.Every); !slices.Contains(s.rounds[site], start) {
				s.rounds[site] = append(s.rounds[site], start)
				s.proven = len(s.rounds[site]) >= provenRounds
			}
		}
	}
}

func (s *Survey) addField(site string, b row.Batch, j int, now time.Time) {
	f := surveyed{name: "c" + strconv.Itoa(j+1), site: site, claim: field.Inherited}
	if b.Columns != nil {
		f.name = b.Columns[j]
		if b.Raw && !b.Chosen {
			f.claim = field.Unasked
		}
	}
	for i := j; i < len(b.Values); i += b.Width {
		if math.IsNaN(b.Values[i]) && b.Raw && b.Columns != nil {
			continue // a null makes no column
		}
		at, known := s.index[f.name]
		if !known && len(s.fields) < limits.MessageFields {
			at, s.index[f.name], s.fields, s.news, known = len(s.fields), len(s.fields), append(s.fields, f), now, true
		}
		if !known || s.fields[at].site != site || f.claim != field.Unasked {
			return
		}
		s.fields[at].trend.Add(b.Values[i])
	}
}

// Join takes a piece, and returns its shard if that is now whole.
func (s *Survey) Join(site string, piece []byte, stored time.Time) []byte {
	const mostSites = 16
	if s.joiners == nil {
		s.joiners = map[string]*pieces.Joiner{}
	}
	if s.joiners[site] == nil {
		if len(s.joiners) == mostSites {
			return nil
		}
		s.joiners[site] = new(pieces.Joiner)
	}
	whole, _ := s.joiners[site].Add(piece, stored) // a bad one is rejected once the columns are fixed
	s.joiners[site].Abandon(stored)
	return whole
}

// Whole reports whether there have been rows, and none is to be joined with others.
func (s *Survey) Whole() bool { return s.index != nil && s.every == 0 }

// Ready reports whether there is no need to wait for more shards.
func (s *Survey) Ready(now time.Time) bool {
	waited, quiet := now.Sub(s.began), now.Sub(s.news) >= s.lag
	return s.Whole() || s.index != nil && (quiet && (s.proven || waited >= s.every+s.lag) || waited >= s.every+10*s.lag)
}

// Columns returns the fields that are variables, and a note on each that is doubtful or is not.
func (s *Survey) Columns(choice field.Choice) (columns []string, remarks []codec.Note, _ error) {
	all, trends := make([]string, len(s.fields)), make([]field.Trend, len(s.fields))
	for j, f := range s.fields {
		all[j], trends[j] = f.name, f.trend
	}
	for j, verdict := range field.JudgeMessages(all, trends) {
		claim := choice.Claim(all[j])
		if claim != field.Refused {
			claim = max(claim, s.fields[j].claim)
		}
		switch keep, warn := claim.Keeps(verdict); {
		case keep:
			columns = append(columns, all[j])
			if warn {
				remarks = append(remarks, codec.Note{Field: all[j], Text: verdict.Advice()})
			}
		case claim == field.Refused:
			remarks = append(remarks, codec.Note{Field: all[j], Text: "by --columns or --exclude"})
		default:
			remarks = append(remarks, codec.Note{Field: all[j], Text: verdict.Role.String()})
		}
	}
	if len(columns) == 0 {
		return nil, remarks, fmt.Errorf("no variable is among its numbers (%s); --columns keeps a field", cmp.Or(names.List(all), "all are missing"))
	}
	// A column that is asked for by name may yet come.
	columns = append(columns, slices.DeleteFunc(field.Unused(choice.Columns, all), names.IsPattern)...)
	if s.every > 0 {
		columns = columns[:min(len(columns), limits.Columns)] // the rest are counted as extra fields
	}
	return columns, remarks, config.CheckColumns(columns)
}

// timeOf returns a row's time for joining it, which by default is when its shard was stored.
func timeOf(own int64, stored time.Time) int64 {
	if own == row.NoTime {
		return stored.UnixNano()
	}
	return min(max(own, math.MinInt64/2), math.MaxInt64/2)
}
