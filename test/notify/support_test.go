//go:build slow && unix

// Package notify tests notification and the metrics of alarms with real processes, among them
// Debian's Alertmanager and Prometheus.
package notify

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestMain(m *testing.M) { testkit.Overlap(m, 8) }

const (
	secret = "T0KEN"
	// onset is the row of a file at which its fault begins.
	onset = 1500
)

// A history is a site's file, in which Volume_Flow is low for 100 rows from the onset.
type history struct {
	start time.Time
	step  time.Duration
}

var (
	// The rows of recent end about now.
	recent = history{time.Now().UTC().Truncate(time.Second).Add(-onset * time.Second), time.Second}
	old    = history{time.Date(2019, 3, 1, 0, 0, 0, 0, time.UTC), time.Minute}
)

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// serve starts "eigenfleet serve" and returns its broker's URL.
func serve(t *testing.T, flags ...string) string {
	address := harness.Address(t)
	harness.Start(t, "eigenfleet", append([]string{"serve", "--store", t.TempDir(), "--listen", address, "--mqtt", "off"}, flags...)...).WaitFor(address)
	return "nats://" + address
}

// send sends it as a site's, with so many sound rows after the fault.
func (h history) send(t *testing.T, url, site string, sound int) {
	harness.Run(t, "producer", "--nats", url, h.file(t, site, sound))
}

func (h history) file(t *testing.T, site string, sound int) string {
	random := rand.New(rand.NewPCG(1, 2))
	var text strings.Builder
	text.WriteString("time,level,Volume_Flow,PM2.5,speed\n")
	for i := range onset + 100 + sound {
		text.WriteString(h.start.Add(time.Duration(i) * h.step).Format(time.DateTime))
		cause := random.NormFloat64()
		for j := range 4 {
			value := 50 + cause*float64(j+1) + 0.2*random.NormFloat64()
			if j == 1 && i >= onset && i < onset+100 {
				value -= 20
			}
			fmt.Fprintf(&text, ",%.3f", value)
		}
		text.WriteString("\n")
	}
	return write(t, site+".csv", text.String())
}

func (h history) checkOnset(t *testing.T, got time.Time) {
	t.Helper()
	if want := h.start.Add(onset * h.step); got.Sub(want).Abs() > 15*h.step {
		t.Errorf("the alarm's time is %v, want about %v", got, want)
	}
}

// A notice is what a receiver needs of the JSON, read without eigenfleet's packages.
type notice struct {
	ID, Text, Incident, Site, State, URL string
	Summary                              struct{ Past int }
	FirstTime                            time.Time `json:"first_time"`
	Columns                              []struct{ Column, Direction string }
}

// A webhook answers 503 until it is opened.
type webhook struct {
	t   *testing.T
	url string

	mu       sync.Mutex
	open     bool
	refused  []notice
	accepted []notice // without repeats
}

func newWebhook(t *testing.T) *webhook {
	h := &webhook{t: t}
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	h.url = server.URL + "/services/" + secret
	return h
}

func (h *webhook) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.mu.Lock()
	defer h.mu.Unlock()
	var n notice
	switch err := json.NewDecoder(r.Body).Decode(&n); {
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	case !h.open:
		h.refused = append(h.refused, n)
		http.Error(w, r.URL.Path, http.StatusServiceUnavailable)
	case !slices.ContainsFunc(h.accepted, func(old notice) bool { return old.ID == n.ID }):
		h.accepted = append(h.accepted, n)
	}
}

func (h *webhook) accept() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.open = true
}

// await returns one of the webhook's lists once it has so many notices.
func (h *webhook) await(list *[]notice, count int) (notices []notice) {
	h.t.Helper()
	testkit.Eventually(h.t, func() error {
		h.mu.Lock()
		defer h.mu.Unlock()
		if notices = slices.Clone(*list); len(notices) < count {
			return fmt.Errorf("the webhook has %+v, want %d notices", notices, count)
		}
		return nil
	})
	return notices
}

func getJSON[T any](url string) (v T, _ error) {
	response, err := http.Get(url)
	if err != nil {
		return v, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return v, fmt.Errorf("%s: %s: %s", url, response.Status, body)
	}
	return v, json.Unmarshal(body, &v)
}
