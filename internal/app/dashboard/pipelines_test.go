package dashboard_test

import (
	"context"
	"errors"
	"net/http"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// serveCompany runs the pipelines pumps and fans, each with a site in alarm, and meters, which
// cannot start. It returns their address. The viewer may be empty.
func serveCompany(t *testing.T, viewer cli.Login) string {
	var process cli.Process
	sources := map[string]*script{"pumps": rankedScript(t), "fans": rankedScript(t)}
	command := func(name string) *cobra.Command {
		cmd := new(cobra.Command)
		cmd.SetContext(t.Context())
		cmd.Flags().String("pipeline", name, "")
		return cmd
	}
	for _, name := range []string{"pumps", "fans", "meters"} {
		process.Add(cli.NewRunner(command(name), func(_ context.Context, _ prometheus.Registerer, do func(cli.Work) error) error {
			if sources[name] == nil {
				return errors.New("its streams clash with " + markup)
			}
			var work cli.Work
			work.AddDashboard(dashboard.New(sources[name], zerolog.Nop()))
			return do(work)
		}))
	}
	process.Pages = dashboard.Mount(process.Runners)
	flags := cli.HTTP{Address: cli.Address{Host: cli.Loopback}, Viewer: viewer}
	node, err := flags.Listen(command(""))
	testkit.Check(t, err)
	background(t, func(ctx context.Context) error { return node.Run(ctx, process) })
	for name, site := range map[string]string{"pumps": "plant-0002", "fans": markup} {
		sources[name].models <- cosineModel(1, 4, 2)
		sources[name].alerts <- alertAt(site, "alarm", 0)
	}
	return node.URL
}

func TestSeveralPipelinesFitTheDescriptionAndShareTheLogin(t *testing.T) {
	url := serveCompany(t, cli.Login{User: "guest", Password: "look"})
	c := newContract(t, as("guest:look", url))
	for _, name := range []string{"pumps", "fans"} {
		get(t, c.url+"/pipelines/"+name+"/api/page").await(t, func(v view) bool { return v.InAlarm == 1 })
	}
	c.has("/api/pipelines", `"name":"pumps"`, `"in_alarm":1`, `"site":"plant-0002"`, `"name":"meters","running":false`)
	c.has("/pipelines/fans/", "assets/main.js")
	c.has("/", "assets/pipelines.js")
	c.has("/api/incidents", "plant-0002")

	response, err := http.Post(c.url+"/pipelines/fans/api/ack", "application/json", http.NoBody)
	testkit.Check(t, err)
	if response.Body.Close(); response.StatusCode != http.StatusForbidden {
		t.Errorf("a viewer's write to a pipeline: %s", response.Status)
	}
	c.url = url
	c.call(http.StatusUnauthorized, "GET /api/pipelines")
	c.call(http.StatusUnauthorized, "GET /pipelines/fans/")
}
