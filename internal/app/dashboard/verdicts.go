package dashboard

import (
	"context"
	"net/http"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
)

// shownSensors is for how many the page counts the verdicts.
const shownSensors = 12

// A verdictOrder is the body of a write that gives a verdict.
type verdictOrder struct {
	ID       string `json:"id"`
	Verdict  string `json:"verdict"`
	Note     string `json:"note"`
	ForGroup bool   `json:"for_group"`
}

func (o verdictOrder) check(string) error { return o.verdict("").Validate() }

func (o verdictOrder) subject() string { return o.ID }

func (o verdictOrder) verdict(by string) codec.Verdict {
	return codec.Verdict{Kind: o.Verdict, Note: o.Note, ForGroup: o.ForGroup, By: by}
}

func (d *Dashboard) judge(ctx context.Context, o verdictOrder, by string) error {
	_, err := d.source.Judge(ctx, o.ID, o.verdict(by))
	return err
}

func (d *Dashboard) followVerdicts(ctx context.Context) {
	each(ctx, d.log, "the verdicts", d.source.Verdicts(ctx), d.book.judge)
}

func (d *Dashboard) serveVerdicts(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	part, err := parsePaging(query)
	if err != nil {
		fail(w, http.StatusBadRequest, err.Error())
		return
	}
	site, group := query.Get("site"), groupOf(r)
	chosen := slices.DeleteFunc(append([]*codec.Verdict{}, d.board.snapshot().digest.verdicts...), func(v *codec.Verdict) bool {
		return site != "" && v.Alarm.Site != site || group != "" && v.Alarm.Group != group
	})
	respondWith(w, pageOf(w, chosen, part))
}

// tallyOf returns nil if there are no verdicts.
func tallyOf(verdicts []*codec.Verdict) *incident.Tally {
	if len(verdicts) == 0 {
		return nil
	}
	tally := incident.TallyOf(verdicts)
	tally.BySensor = first(tally.BySensor, shownSensors)
	return &tally
}
