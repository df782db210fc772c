package dashboard

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"time"
)

const (
	// writeTimeout is how long a client may take to accept a response or an event.
	writeTimeout = 30 * time.Second
	// brokerTimeout is how long the broker has to answer.
	brokerTimeout = 10 * time.Second
)

// assetTypes is stated because a system's own table may be wrong, and browsers
// refuse a module of the wrong type.
var assetTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

func serveIndex(w http.ResponseWriter, r *http.Request) {
	http.ServeFileFS(w, r, assets, "assets/index.html")
}

func serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("file")
	kind, known := assetTypes[path.Ext(name)]
	body, err := assets.ReadFile("assets/" + name)
	if !known || err != nil {
		http.NotFound(w, r)
		return
	}
	respond(w, http.StatusOK, kind, body)
}

func (d *Dashboard) serveModel(w http.ResponseWriter, r *http.Request) {
	now := d.board.snapshot()
	if now.model == nil {
		fail(w, http.StatusServiceUnavailable, "there is no model yet: "+now.waiting)
		return
	}
	body, err := now.modelJSON()
	if err == nil && r.URL.Query().Has("download") {
		w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="model-%d.json"`, now.model.Revision))
	}
	respondJSON(w, body, err)
}

func (d *Dashboard) serveAlerts(w http.ResponseWriter, r *http.Request) {
	respondWith(w, alertsOf(groupOf(r), d.board.snapshot().alerts))
}

// paging is the part of a list that a request asks for. A limit of 0 is none.
type paging struct{ offset, limit int }

func parsePaging(values url.Values) (p paging, err error) {
	for name, number := range map[string]*int{"offset": &p.offset, "limit": &p.limit} {
		if *number, err = strconv.Atoi(cmp.Or(values.Get(name), "0")); err != nil || *number < 0 {
			return p, fmt.Errorf("%s is %q, not a count", name, values.Get(name))
		}
	}
	return p, nil
}

// pageOf returns a part of a list, and tells the client the length of the whole.
func pageOf[T any](w http.ResponseWriter, list []T, p paging) []T {
	w.Header().Set("X-Total-Count", strconv.Itoa(len(list)))
	list = list[min(p.offset, len(list)):]
	return first(list, cmp.Or(p.limit, len(list)))
}

func first[T any](list []T, n int) []T { return list[:min(n, len(list))] }

func respondWith[T any](w http.ResponseWriter, value T) {
	body, err := json.Marshal(value)
	respondJSON(w, body, err)
}

// respondJSON sends the result of an encoder.
func respondJSON(w http.ResponseWriter, body []byte, err error) {
	if err != nil {
		fail(w, http.StatusInternalServerError, err.Error())
		return
	}
	respond(w, http.StatusOK, jsonMedia, body)
}

// A failure is the answer to a request that has failed.
type failure struct {
	Error string `json:"error"`
}

func fail(w http.ResponseWriter, status int, reason string) {
	body, _ := json.Marshal(failure{reason}) // strings always encode
	respond(w, status, jsonMedia, body)
}

func respond(w http.ResponseWriter, status int, kind string, body []byte) {
	w.Header().Set("Content-Type", kind)
	w.WriteHeader(status)
	_ = send(w, body) // a client that has gone needs no answer
}

// send writes and flushes, and gives up on a client that does not read.
func send(w http.ResponseWriter, parts ...[]byte) error {
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Now().Add(writeTimeout)) // not every writer has deadlines
	defer control.SetWriteDeadline(time.Time{})                //nolint:errcheck // as above
	for _, part := range parts {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return control.Flush()
}
