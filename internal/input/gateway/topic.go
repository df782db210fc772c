package gateway

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	columnPart   = "{column}"
	longestTopic = 1024
)

// A Topic is an MQTT filter in which a level may also be {site} or {column}.
type Topic struct {
	// Filter is what to subscribe to.
	Filter  string
	pattern string
	levels  []string
}

// ParseTopic reads a pattern such as tele/{site}/SENSOR.
func ParseTopic(pattern string) (Topic, error) {
	if pattern == "" || len(pattern) > longestTopic || !utf8.ValidString(pattern) || names.Printable(pattern) != pattern {
		return Topic{}, fmt.Errorf("the topic %s is empty, too long or not plain text", names.Quote(pattern))
	}
	levels := strings.Split(pattern, "/")
	filter := slices.Clone(levels)
	for i, level := range levels {
		switch {
		case level == payload.SitePart || level == columnPart:
			filter[i] = "+"
		case level == "+" || level == "#" && i == len(levels)-1:
		case strings.ContainsAny(level, "{}+#"):
			return Topic{}, fmt.Errorf("the topic %s: {site}, {column}, + and a final # each stand alone between slashes", names.Quote(pattern))
		}
	}
	_, levels = splitFilter(pattern)
	return Topic{strings.Join(filter, "/"), pattern, levels}, nil
}

// NamesColumns reports whether a message on the topic is one sensor's.
func (t Topic) NamesColumns() bool { return slices.Contains(t.levels, columnPart) }

// match returns what a topic says of its message. Several levels for the site are joined by
// slashes, and several for the column by dots.
func (t Topic) match(topic string) (o payload.Origin, ok bool) {
	parts := strings.Split(topic, "/")
	for i, level := range t.levels {
		switch {
		case level == "#":
			return o, true
		case i == len(parts):
			return o, false
		case level == payload.SitePart:
			o.Site = strings.TrimPrefix(o.Site+"/", "/") + cmp.Or(names.Tidy(parts[i]), "_")
		case level == columnPart:
			o.Column = strings.TrimPrefix(o.Column+".", ".") + cmp.Or(parts[i], "_")
		case level != "+" && level != parts[i]:
			return o, false
		}
	}
	return o, len(parts) == len(t.levels)
}
