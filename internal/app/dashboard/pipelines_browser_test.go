//go:build slow

package dashboard_test

import (
	"errors"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestThePageOfAllFleets(t *testing.T) {
	url := serveCompany(t, cli.Login{})
	var incident string
	for _, width := range []int64{1400, 380} {
		b := openTab(t, url+"/", width)
		b.sees("#attention", "pumps › plant-0002")
		b.sees("#attention", "fans › "+markup)
		b.sees("#attention", "meters: it has stopped, and is started again every 10s: its streams clash with "+markup)
		b.sees("#fleets tbody:nth-of-type(3)", "Not running")
		b.is(`document.title`, "(2) eigenfleet")
		b.is(`document.querySelectorAll('#fleets a[href^="pipelines/fans/#site="]').length > 0`, "true")
		b.isSound()
		incident = b.eval(`document.querySelector('#attention a[href^="pipelines/pumps/#"]').hash`)
	}

	// A link from before there were several pipelines leads to the first one's page.
	b := openTab(t, url+"/"+incident, 1400)
	testkit.Eventually(t, func() error { // a script fails if it runs while one page gives way to the next
		there, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`location.pathname === '/pipelines/pumps/'`))
		if err == nil && !there {
			return errors.New("the page has not moved on")
		}
		return err
	})
	b.sees("#subject", "plant-0002")
	b.sees(`a[href="../../"]`, "All fleets")
}
