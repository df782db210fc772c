package rig

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

const tolerance = 1e-9

// Verify waits until every shard is freed and shows in an event. It then demands
// each site's exact row count, no rejection, and the model that "eigenfleet run"
// makes of the same files undisturbed.
func (r *Rig) Verify() {
	r.t.Helper()
	r.Reach(r.Total())
	client := Client(r.t, r.URL)
	if err := client.Settle(Context(r.t)); err != nil {
		r.t.Fatalf("waiting for the shards to be freed and merged: %v", err)
	}
	got, err := client.Model(Context(r.t))
	testkit.Check(r.t, err)
	r.await(fmt.Sprint("revision ", got.Revision), func(m pca.Model) bool { return m.Revision >= got.Revision })
	if got.Rows != r.Total() {
		r.t.Errorf("the model has %d rows of %d sent", got.Rows, r.Total())
	}
	r.VerifySites(r.URL)
	SameModel(r.t, got, r.Undisturbed())
}

// VerifySites checks the reports and rejections that the servers at url hold.
func (r *Rig) VerifySites(url string) {
	r.t.Helper()
	client := Client(r.t, url)
	sites, err := client.Sites(Context(r.t))
	testkit.Check(r.t, err)
	counts := map[string]int64{}
	for _, site := range sites {
		counts[site.Name] = site.Rows
	}
	if diff := cmp.Diff(r.counts, counts); diff != "" {
		r.t.Errorf("rows by site (-sent +counted):\n%s", diff)
	}
	rejections, err := client.Rejected(Context(r.t))
	testkit.Check(r.t, err)
	for _, rejection := range rejections {
		r.t.Errorf("rejected from %s: %s", rejection.Site, rejection.Reason)
	}
}

// Undisturbed returns the model of all batches from a run in which nothing fails.
func (r *Rig) Undisturbed() *pca.Model {
	r.t.Helper()
	args := slices.Concat([]string{"run", "--json", "--site-column", siteColumn}, modelFlags, r.files)
	model, err := codec.DecodeModelJSON([]byte(harness.Run(r.t, "eigenfleet", args...)))
	testkit.Check(r.t, err)
	return model
}

// SameModel demands equal counts, and equal statistics to 1e-9. A component's sign
// follows from the models before it, and may differ.
func SameModel(t testing.TB, got, want *pca.Model) {
	t.Helper()
	summary := func(m *pca.Model) string {
		return fmt.Sprintf("%d sites, %d rows, %d skipped, rank %d, columns %q", m.Sites, m.Rows, m.RowsSkipped, len(m.Components), m.Columns)
	}
	if summary(got) != summary(want) {
		t.Fatalf("got  %s\nwant %s", summary(got), summary(want))
	}
	same := func(what string, got, want []float64) {
		t.Helper()
		if !floats.EqualApprox(got, want, tolerance) {
			t.Errorf("%s: off by %g", what, floats.Distance(got, want, math.Inf(1)))
		}
	}
	same("mean", got.Mean, want.Mean)
	same("scale", got.Scale, want.Scale)
	same("eigenvalues", got.Eigenvalues, want.Eigenvalues)
	same("total variance", []float64{got.TotalVariance}, []float64{want.TotalVariance})
	for k, component := range want.Components {
		aligned := slices.Clone(got.Components[k])
		floats.Scale(math.Copysign(1, floats.Dot(aligned, component)), aligned)
		same(fmt.Sprint("component ", k+1), aligned, component)
	}
}
