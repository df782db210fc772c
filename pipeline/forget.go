package pipeline

import (
	"context"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

// A Match is the sites whose names fitted a pattern at one moment.
type Match struct {
	// Sites holds their names, in order. Others is the number of sites that did not fit.
	Sites  []string
	Others int

	listing record.Listing
	tokens  []string
}

// MatchSites finds the sites whose whole names fit a pattern, in which * stands for any text.
// It includes those whose first rows are yet to be counted.
func (c *Client) MatchSites(ctx context.Context, pattern string) (m Match, err error) {
	if m.listing, err = record.List(ctx, c.store); err != nil {
		return Match{}, err
	}
	for _, token := range m.listing.Tokens() {
		if site := names.Site(token); names.Fits(pattern, site) {
			m.Sites, m.tokens = append(m.Sites, site), append(m.tokens, token)
		} else {
			m.Others++
		}
	}
	slices.Sort(m.Sites)
	m.Sites = slices.Compact(m.Sites)
	return m, nil
}

// ForgetAll is [Client.Forget] for every site of a match, and much faster for many. After an error
// some may be left; match and forget them again.
func (c *Client) ForgetAll(ctx context.Context, m Match) error {
	return record.ForgetMany(ctx, c.store, m.listing, m.tokens)
}
