package commands

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestAGatewayRefusesOnlyTheSitesThatDoNotFit(t *testing.T) {
	s := newShell(t)
	server, _ := s.serve("--rank 1")
	s.run("producer", s.write("known.csv", "flow,heat\n1,2\n2,5\n3,4\n"))
	s.run("eigenfleet model --wait-rows 3")
	server.Stop()

	const roomForTwoSites = "32kB"
	_, urls := s.serve("--rank 1 --gateway 127.0.0.1:0 --memory " + roomForTwoSites)
	post := func(want int, readings string, sites ...string) (answer string) {
		t.Helper()
		var body strings.Builder
		for _, site := range sites {
			fmt.Fprintf(&body, `{"site": %q, %s}`+"\n", site, readings)
		}
		testkit.Eventually(t, func() error {
			response, err := http.Post(urls["Gateway"]+"/json", "application/json", strings.NewReader(body.String()))
			testkit.Check(t, err)
			defer response.Body.Close()
			text, err := io.ReadAll(response.Body)
			answer = string(text)
			if response.StatusCode == http.StatusServiceUnavailable {
				return fmt.Errorf("the gateway is busy: %s", answer)
			}
			if err != nil || response.StatusCode != want {
				t.Fatalf("%q: %s: %s (%v)", sites, response.Status, answer, err)
			}
			return nil
		})
		return answer
	}
	// Names whose rows the pipeline rejects take no room.
	post(http.StatusNoContent, `"volts": 1`, "a", "b", "c", "d")
	s.contains(post(http.StatusBadRequest, `"flow": 1, "heat": 2`, "new", "third", "known", "fourth"), "partial write", `third\" does not fit`, "fourth", "--memory")
	if model := s.model("eigenfleet model --wait-rows 5"); model.Rows != 5 || model.Sites != 2 {
		t.Errorf("the model has %d rows of %d sites", model.Rows, model.Sites)
	}
}
