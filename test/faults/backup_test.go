//go:build slow && unix

package faults

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

const backupSites = 8

// reading is the value in a site's n-th row. A sum of them tells which rows it counts.
func reading(site int, n int64) float64 { return math.Sin(float64(n*backupSites) + float64(site)) }

// sendReading sends a row without a source, so that nothing would mend its loss or hide its repeat.
func sendReading(ctx context.Context, js jetstream.JetStream, site int, n int64) error {
	ctx, cancel := context.WithTimeout(ctx, testkit.Patience)
	defer cancel()
	value := reading(site, n)
	row := fmt.Appendf(nil, `{"a":%v,"b":%v,"c":%v,"d":%v}`, value, value*value, math.Cos(9*value), math.Sin(7*value))
	_, err := js.Publish(ctx, "eigenfleet.default.shard."+rig.Site(site), row)
	return err
}

// This keeps the disk busy, so it does not run beside the tests that measure a takeover.
func TestBackupsOfABusyServeHoldEachRowOnce(t *testing.T) {
	const backups, mostRows = 12, 1_000_000
	store, files := t.TempDir(), t.TempDir()
	r, server := rig.Serve(t, rig.Shape{}, "--store", store, "--interval", "1ms")
	js := rig.JetStream(t, r.URL)

	var acknowledged [backupSites]atomic.Int64
	var done atomic.Bool
	var senders errgroup.Group
	for site := range backupSites {
		senders.Go(func() error {
			for n := int64(0); n < mostRows && !done.Load(); n++ {
				if err := sendReading(t.Context(), js, site, n); err != nil {
					return err
				}
				acknowledged[site].Add(1)
			}
			return nil
		})
	}
	counts := func() (rows [backupSites]int64) {
		for site := range rows {
			rows[site] = acknowledged[site].Load()
		}
		return rows
	}
	var before, after [backups][backupSites]int64
	for i := range backups {
		r.Reach(int64(200 * (i + 1)))
		before[i] = counts()
		harness.Run(t, "eigenfleet", "backup", "--store", store, filepath.Join(files, fmt.Sprint(i)))
		after[i] = counts()
	}
	done.Store(true)
	testkit.Check(t, senders.Wait())
	checkReadings(t, r.URL, counts(), counts())
	server.Stop()

	for i := range backups {
		t.Run(fmt.Sprint("backup", i), func(t *testing.T) {
			restored := t.TempDir()
			harness.Run(t, "eigenfleet", "restore", "--store", restored, filepath.Join(files, fmt.Sprint(i)))
			r, server := rig.Serve(t, rig.Shape{}, "--store", restored)
			for site := range after[i] {
				after[i][site]++ // one row can be stored and not yet acknowledged
			}
			held := checkReadings(t, r.URL, before[i], after[i])
			// A checkpoint that was newer than the shards would take these rows for counted.
			js := rig.JetStream(t, r.URL)
			for site := range held {
				testkit.Check(t, sendReading(t.Context(), js, site, held[site]))
				held[site]++
			}
			checkReadings(t, r.URL, held, held)
			server.Stop()
		})
	}
}

// checkReadings demands that the model counts each site's first rows, from least to most of them,
// with none left out or repeated. It returns how many.
func checkReadings(t *testing.T, url string, least, most [backupSites]int64) (rows [backupSites]int64) {
	t.Helper()
	ctx, client := rig.Context(t), rig.Client(t, url)
	testkit.Check(t, client.Settle(ctx))
	sites, err := client.Sites(ctx)
	testkit.Check(t, err)
	byName := map[string]int64{}
	for _, site := range sites {
		byName[site.Name] = site.Rows
	}
	total, sum := int64(0), 0.0
	for site := range rows {
		rows[site] = byName[rig.Site(site)]
		if rows[site] < least[site] || rows[site] > most[site] {
			t.Errorf("%s has %d rows, want %d to %d", rig.Site(site), rows[site], least[site], most[site])
		}
		total += rows[site]
		for n := range rows[site] {
			sum += reading(site, n)
		}
	}
	model, err := client.Model(ctx)
	testkit.Check(t, err)
	if got := model.Mean[0] * float64(model.Rows); model.Rows != total || math.Abs(got-sum) > 1e-7 {
		t.Errorf("the model has %d rows that sum to %v, want %d and %v", model.Rows, got, total, sum)
	}
	return rows
}
