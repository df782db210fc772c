//go:build slow

package dashboard_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// tab is a page in headless Chromium. A script error or a breach of the content
// security policy fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T, url string, width int64) tab { return openTabIn(t, "UTC", url, width) }

// openTabIn starts the browser as on a machine that is set to some zone.
func openTabIn(t *testing.T, zone, url string, width int64) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.ExecPath(testkit.Tool(t, "chromium")), chromedp.WSURLReadTimeout(testkit.Patience), chromedp.Env("TZ="+zone))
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

// is waits until an expression has a value.
func (b tab) is(expression, want string) {
	b.t.Helper()
	testkit.Eventually(b.t, func() error {
		if got := b.eval("%s", expression); got != want {
			return fmt.Errorf("%s is %s, not %s", expression, got, want)
		}
		return nil
	})
}

// focus waits for an element to be in sight, and gives it the focus.
func (b tab) focus(selector string) {
	b.t.Helper()
	b.is(fmt.Sprintf(`(e => (e?.focus(), e === document.activeElement))(document.querySelector(%q))`, selector), "true")
}

// press sends keys to whatever has the focus.
func (b tab) press(keys string) {
	b.t.Helper()
	testkit.Check(b.t, chromedp.Do(b.ctx, chromedp.KeyEvent(keys)))
}

// use works a link or a button by the keyboard.
func (b tab) use(selector string) {
	b.t.Helper()
	b.focus(selector)
	b.press(kb.Enter)
}

// isSound checks that the page holds no element made of a name, fits its width, is small,
// and has loaded nothing from elsewhere.
func (b tab) isSound() {
	b.t.Helper()
	b.is(`[document.querySelectorAll('img[onerror], script:not([type])').length, document.documentElement.scrollWidth <= innerWidth,
		document.querySelectorAll('*').length < 3000,
		performance.getEntriesByType('resource').every(r => r.name.startsWith(location.origin))]`, "0,true,true,true")
}

func (b tab) search(card, text string) {
	b.eval(`Object.assign(document.querySelector('%s input'), {value: %q}).dispatchEvent(new Event('input'))`, card, text)
}
