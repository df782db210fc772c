//go:build slow

package dashboard_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// tab is a page in headless Chromium. A script error or a breach of the content
// security policy fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T, url string, width int64) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.ExecPath(testkit.Tool(t, "chromium")), chromedp.WSURLReadTimeout(testkit.Patience))
	ctx, closeBrowser := chromedp.NewExecAllocator(t.Context(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages := chromedp.Console(ctx)
	var listening sync.WaitGroup
	listening.Go(func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			if message.IsException() || message.Type == "error" && message.Source != "network" {
				t.Error(message)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
		listening.Wait()
	})
	testkit.Check(t, chromedp.Do(ctx, chromedp.EmulateViewport(width, 900), chromedp.Navigate(url)))
	return tab{t, ctx}
}

// eval returns the value of a JavaScript expression as text.
func (b tab) eval(format string, args ...any) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+fmt.Sprintf(format, args...)+")"))
	testkit.Check(b.t, err)
	return result
}

// sees waits until an element is in sight and holds some text.
func (b tab) sees(selector, want string) {
	b.t.Helper()
	testkit.Eventually(b.t, func() error {
		got := b.eval(`(e => e?.checkVisibility() ? e.textContent : '')(document.querySelector(%q))`, selector)
		if !strings.Contains(got, want) {
			return fmt.Errorf("%s shows %q, not %q", selector, got, want)
		}
		return nil
	})
}

func (b tab) click(selector string) { b.eval(`document.querySelector(%q).click()`, selector) }

func (b tab) search(card, text string) {
	b.eval(`Object.assign(document.querySelector('%s input'), {value: %q}).dispatchEvent(new Event('input'))`, card, text)
}

func TestThePageFollowsARealPipeline(t *testing.T) {
	client, err := pipeline.Connect(t.Context(), brokertest.Start(t).URL(), pipeline.Options{Pipeline: "live"})
	testkit.Check(t, err)
	t.Cleanup(func() { client.Close() })
	settings := pipeline.Settings{Settings: pca.Settings{Rank: 1}}
	background(t, client.NewAggregator(pipeline.AggregatorOptions{Settings: settings, Alone: true}).Run)
	background(t, client.NewEstimator(pipeline.EstimatorOptions{Alone: true}).Run)
	producer, random := client.NewProducer(pipeline.ProducerOptions{}), rand.New(rand.NewPCG(1, 1))
	publish := func(site string, rows int, leak float64) {
		shard := codec.Shard{Columns: []string{"inlet", "outlet", "return", "valve"}}
		for range rows {
			flow := 10 * random.NormFloat64()
			for _, offset := range []float64{0, -leak, 0, 0} {
				shard.Values = append(shard.Values, flow+offset+random.NormFloat64())
			}
		}
		testkit.Check(t, producer.Publish(t.Context(), site, shard))
		testkit.Check(t, producer.Flush(t.Context()))
	}

	b := openTab(t, serve(t, client).URL, 1440)
	b.sees("#empty", "Waiting for the first model")
	publish("Zürich north", 5000, 0)
	b.sees("#tiles", "5,000")
	b.sees("#loadings-card tbody", "outlet")
	publish("Oslo", 2500, 0)
	b.sees("#tiles", "7,500")
	b.sees("#sites-card tbody", "Oslo")

	pinned, err := client.Pin(t.Context(), 0)
	testkit.Check(t, err)
	b.sees("#tiles", fmt.Sprintf("revision %d, pinned", pinned.Revision))
	// The estimator hears of the model in its own time, so the fault goes on until it shows.
	publishUntil := func(leak float64, state string) {
		testkit.Eventually(t, func() error {
			publish("Oslo", 20, leak)
			if got := b.eval(`document.querySelector('#alerts').textContent`); !strings.Contains(got, state) {
				return fmt.Errorf("the alerts are %q", got)
			}
			return nil
		})
	}
	publishUntil(30, "Alarm")
	b.sees("#banner", "The likeliest cause is outlet")
	b.sees("#sites-card tbody tr", "OsloAlarm")
	publishUntil(0, "Recovered")
	b.sees("#tiles", "Sites in alarm0")
}

func TestTheWidestModel(t *testing.T) {
	s := newScript(3)
	server := serve(t, s)
	s.models <- cosineModel(1, 100_000, 10)
	b := openTab(t, server.URL, 1200)
	b.sees("#loadings-card footer", "of 100,000")
	b.click(`#loadings-card [value="2"]`)
	b.search("#loadings-card", "sensor-99999")
	b.sees("#loadings-card footer", "1–1 of 1")
}

func TestAThousandSitesAndColumnsOnAPhone(t *testing.T) {
	s := newScript(1000)
	s.sites[2].Name = strings.Repeat("W", 256)
	server := serve(t, s)
	s.models <- cosineModel(1, 1000, 30)
	s.models <- cosineModel(2, 1000, 30)
	s.alerts <- alertAt(s.sites[2].Name, "alarm", 0)
	s.alerts <- alertAt(markup, "alarm", 0)
	b := openTab(t, server.URL, 360)

	b.sees("#banner", "1 more site is in alarm")
	b.sees("#revision", "revision 2")
	for _, selector := range []string{"#banner", "#alerts", "#warnings", "#sites-card tbody", "#loadings-card tbody"} {
		b.sees(selector, markup)
	}
	if got := b.eval(`[document.title, document.querySelectorAll('img[onerror]').length,
		document.documentElement.scrollWidth <= innerWidth, document.querySelectorAll('*').length < 2000,
		performance.getEntriesByType('resource').every(r => r.name.startsWith(location.origin))]`); got != "(2) eigenfleet · test,0,true,true,true" {
		t.Errorf("title, injected elements, fits the width, is small, loads only its own files: %s", got)
	}

	b.click(`#sites-card footer [value="1"]`)
	b.sees("#sites-card footer", "13–24 of 1,000")
	b.click(`#sites-card [value="rows"]`)
	b.sees("#sites-card tbody tr", "plant-0999")
	b.search("#sites-card", "0777")
	b.sees("#sites-card tbody tr", "plant-0777")
	b.search("#loadings-card", "SENSOR-099")
	b.sees("#loadings-card footer", "1–10 of 10")

	s.down.Store(true)
	b.sees("#outage", "cannot list the sites")
	s.down.Store(false)
	b.sees("#status", "Live")

	b.eval(`new MutationObserver(() => document.body.dataset.seen += document.querySelector('#status').textContent)
		.observe(document.querySelector('#status'), {childList: true})`)
	server.CloseClientConnections()
	s.models <- cosineModel(3, 1000, 2)
	b.sees("#revision", "revision 3")
	if seen := b.eval(`document.body.dataset.seen`); !strings.Contains(seen, "Disconnected") {
		t.Errorf("through a broken connection the status went %q", seen)
	}
	b.sees("#loadings-card footer", "1–10 of 10")
}
