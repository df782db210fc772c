package dashboard_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/app/web"
)

func routeTable() []string { return dashboard.New(nil, zerolog.Nop()).Routes() }

func as(login, url string) string { return strings.Replace(url, "//", "//"+login+"@", 1) }

func TestAViewerReadsEveryRouteAndWritesByNone(t *testing.T) {
	// A new route that writes fails the test until it has a body here, which an operator can send.
	bodies := map[string]string{
		"/api/ack": `{"site": "north"}`, "/api/accept": `{"site": "north"}`, "/api/reset": `{"site": "north"}`,
		"/api/silence": `{"site": "north", "for": "1h"}`, "/api/verdict": `{"id": "a", "verdict": "real"}`,
	}
	alone := web.Access{Viewer: "guest", ViewerPassword: "look"}
	both := web.Access{User: "ops", Password: "pw", Viewer: "guest", ViewerPassword: "look"}
	for _, exposed := range []bool{false, true} {
		for _, access := range []web.Access{alone, both} {
			d, url := serveDesk(t, exposed, access)
			answers := map[string]string{
				as("guest:look", url): "403 you are logged in as a viewer",
				as("ops:pw", url):     "401",
				url:                   "401", as(":", url): "401", as("guest:pw", url): "401", as("ops:look", url): "401",
			}
			if access.User != "" {
				answers[as("ops:pw", url)] = "204 wrote"
			}
			for _, route := range append(routeTable(), "GET /metrics", "GET /api/openapi.json") {
				method, path, _ := strings.Cut(route, " ")
				if method == http.MethodGet {
					viewer, nobody := get(t, as("guest:look", url)+path).status, get(t, url+path).status
					refused := viewer == http.StatusUnauthorized || viewer == http.StatusForbidden
					if refused != (path == "/api/operator") || nobody != http.StatusUnauthorized || len(d.writes) > 0 {
						t.Errorf("%s: %d for a viewer, %d without a login, and %d writes", route, viewer, nobody, len(d.writes))
					}
					continue
				}
				for base, want := range answers {
					if got := d.post(t, base+path, bodies[path]); !strings.HasPrefix(got, want) {
						t.Errorf("%s at %s, exposed %t: got %s, want %s", route, base, exposed, got, want)
					}
				}
			}
		}
	}
}
