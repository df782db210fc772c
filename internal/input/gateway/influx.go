package gateway

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// influxVersion is that of the InfluxDB whose clients' checks are answered.
const influxVersion = "1.8.10"

// probePaths are where those clients check a connection, before they have shown a token.
var probePaths = []string{"/ping", "/health", "/ready"}

func answerProbe(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	switch verbose := r.URL.Query().Get("verbose"); {
	case r.URL.Path == "/health":
		fmt.Fprintf(w, `{"name":"eigenfleet","message":"ready for writes","status":"pass","checks":[],"version":%q}`, influxVersion)
	case r.URL.Path == "/ready":
		fmt.Fprint(w, `{"status":"ready"}`)
	case slices.Contains([]string{"", "0", "false"}, verbose):
		w.WriteHeader(http.StatusNoContent)
	default:
		fmt.Fprintf(w, `{"version":%q}`, influxVersion)
	}
}

// answerQuery satisfies the clients of InfluxDB 1 that create or look for their database first.
func (h handler) answerQuery(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, 64<<10)
	query, series := strings.Join(strings.Fields(strings.ToUpper(r.FormValue("q"))), " "), ""
	switch {
	case strings.HasPrefix(query, "SELECT"):
		h.refuse(w, r, errors.New("a gateway takes writes, and has no readings to select from"))
		return
	case strings.HasPrefix(query, "SHOW DATABASES"):
		name, _ := json.Marshal(cmp.Or(r.FormValue("db"), "eigenfleet")) // a string cannot fail
		series = fmt.Sprintf(`,"series":[{"name":"databases","columns":["name"],"values":[[%s]]}]`, name)
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"results":[{"statement_id":0%s}]}`+"\n", series)
}
