package dashboard

import (
	"cmp"
	"net/http"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Mount serves each pipeline's dashboard under /pipelines/NAME/. The first is also at the root, so
// that scripts keep working when more are added. With several, the page at / shows them all.
func Mount(runners []*cli.Runner) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", runners[0])
	var all []string
	for _, r := range runners {
		all = append(all, r.Name)
		mux.Handle(cli.PathOf(r.Name)+"/", http.StripPrefix(cli.PathOf(r.Name), r))
	}
	mux.HandleFunc("/pipelines/", func(w http.ResponseWriter, _ *http.Request) {
		fail(w, http.StatusNotFound, "there is no such pipeline here, only "+names.List(all))
	})
	mux.HandleFunc("GET /api/pipelines", func(w http.ResponseWriter, _ *http.Request) {
		views := make([]pipelineView, len(runners))
		for i, r := range runners {
			views[i] = newPipelineView(r)
		}
		respondWith(w, views)
	})
	if len(runners) > 1 {
		mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, assets, "assets/pipelines.html")
		})
		mux.HandleFunc("GET /assets/{file}", serveAsset)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		restrict(w)
		mux.ServeHTTP(w, r)
	})
}

// pipelineView is one pipeline among those of a process.
type pipelineView struct {
	Name string `json:"name"`
	// Running is false while it starts or has failed. Nothing is then known of its sites.
	Running bool `json:"running"`
	// Problems says why it is not ready, or why its notifications are not arriving.
	Problems []string `json:"problems"`
	// Waiting says why it has no model.
	Waiting    string `json:"waiting,omitempty"`
	Sites      int    `json:"sites"`
	InAlarm    int    `json:"in_alarm"`
	Unattended int    `json:"unattended"`
	// Attention and Unlisted are as in the pipeline's own view.
	Attention []item `json:"attention"`
	Unlisted  int    `json:"unlisted"`
}

// newPipelineView asks nothing of the broker, so that a stuck pipeline cannot hold up the list.
func newPipelineView(r *cli.Runner) pipelineView {
	v := pipelineView{Name: r.Name, Problems: []string{}, Attention: []item{}}
	var now snapshot
	if d, running := r.Pages().(*Dashboard); running {
		now = d.board.snapshot()
		v.Running, v.Waiting, v.InAlarm, v.Unattended, v.Unlisted = true, now.waiting, now.digest.InAlarm, now.digest.Unattended, now.digest.Unlisted
		v.Attention = append(v.Attention, now.digest.Attention...)
	}
	if now.model != nil {
		v.Sites = now.model.Sites
	}
	unready := ""
	if err := r.Ready(); err != nil {
		unready = err.Error()
	}
	if problem := cmp.Or(unready, now.problem); problem != "" {
		v.Problems = append(v.Problems, problem)
	}
	v.Problems = append(v.Problems, now.receivers...)
	return v
}

// restrict sets the headers that every answer has.
func restrict(w http.ResponseWriter) {
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("Cache-Control", "no-store")
}
