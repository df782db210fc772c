package dashboard

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"time"
)

// writeTimeout is how long a client may take to accept a response or an event.
const writeTimeout = 30 * time.Second

// assetTypes is stated because a system's own table may be wrong, and browsers
// refuse a module of the wrong type.
var assetTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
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

func (d *Dashboard) serveAlerts(w http.ResponseWriter, _ *http.Request) {
	body, err := json.Marshal(d.board.snapshot().alerts)
	respondJSON(w, body, err)
}

// respondJSON sends the result of an encoder.
func respondJSON(w http.ResponseWriter, body []byte, err error) {
	if err != nil {
		fail(w, http.StatusInternalServerError, err.Error())
		return
	}
	respond(w, http.StatusOK, "application/json", body)
}

func fail(w http.ResponseWriter, status int, reason string) {
	body, _ := json.Marshal(map[string]string{"error": reason}) // strings always encode
	respond(w, status, "application/json", body)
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
