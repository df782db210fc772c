//go:build slow

package dashboard_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/app/web"
)

// serveWithButtons is serve for a page that takes its reader for an operator.
func serveWithButtons(t *testing.T, source dashboard.Source) *httptest.Server {
	d, mux := dashboard.New(source, zerolog.Nop()), http.NewServeMux()
	mux.Handle("/", d)
	mux.HandleFunc("/api/operator", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(`{"user": ""}`)) })
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	background(t, d.Run)
	return server
}

func TestAViewersPageSaysSoAndHasNoControlThatWrites(t *testing.T) {
	t.Parallel()
	d, url := serveDesk(t, false, web.Access{Viewer: "guest", ViewerPassword: "look"})
	d.models <- cosineModel(1, 6, 2)
	d.alerts <- alertAt("plant-0000", "alarm", 0)
	b := openTab(t, as("guest:look", url), 360)
	check := func(notice string) {
		b.sees(notice, "logged in as a viewer")
		b.sees("#read-only", "Read-only")
		b.is(`[...document.querySelectorAll('[data-act], .form :is(input, select), .pair select, #silences-card summary')]
			.filter(e => e.checkVisibility()).length`, "0")
		b.is("document.documentElement.scrollWidth <= innerWidth", "true")
	}
	check("#attention")
	b.use("#banner a")
	check("#about")
	b.use("#trail a:last-child")
	b.sees("#subject", "plant-0000")
	check("#about")
}
