package gateway_test

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/input/gateway"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// newPair returns the pipelines pumps and fans behind one address, and a function that stops the
// fans' gateway. The fans have a small backlog.
func newPair(t *testing.T, fansToken string) (pumps, fans *rig, stopFans func()) {
	t.Parallel()
	broker := brokertest.Start(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	server := &gateway.Server{Listener: listener}
	add := func(name, token string, backlog int64, measurements ...string) (*rig, func()) {
		client, err := pipeline.Connect(t.Context(), broker.URL(), pipeline.Options{Pipeline: name, Wait: true, Backlog: backlog})
		testkit.Check(t, err)
		t.Cleanup(client.Close)
		testkit.Check(t, client.Ensure(t.Context()))
		route, g := gateway.NewRoute(name, token, measurements), gateway.New(client.NewProducer(pipeline.ProducerOptions{Gather: true}), gateway.Options{})
		server.Routes = append(server.Routes, route)
		stop := testkit.Start(t.Context(), t, func(ctx context.Context) error { return g.Run(ctx, route.Inlet) })
		return &rig{T: t, client: client, url: "http://" + listener.Addr().String()}, stop
	}
	pumps, _ = add("pumps", "", 0, "Pump*")
	fans, stopFans = add("fans", fansToken, 2<<20, "fan", "pump_fan")
	testkit.Start(t.Context(), t, server.Run)
	return pumps, fans, stopFans
}

func TestRequestsGoByPathOrMeasurement(t *testing.T) {
	pumps, fans, stopFans := newPair(t, "")
	both := "# a comment\npump,site=p a=1,b=2 1\n\nfan,site=f a=10,b=20,note=\"two\nlines\" 1\npump,site=p a=3,b=4 2"
	pumps.want(204, "", "/api/v2/write?precision=s", packed(t, "gzip", []byte(both)), "Content-Encoding", "gzip")
	pumps.want(204, "", "/write", "")
	pumps.want(204, "", "/pipelines/fans/json/f", `{"fan":{"a":30,"b":40}}`)
	pumps.want(400, `partial write: no pipeline takes the measurements \"cpu\", \"disk\"`, "/write", "cpu,site=c a=1\npump,site=p a=5,b=6\ndisk,site=c a=1")
	pumps.want(400, "partial write: pipeline fans: unable to parse line 3", "/write", "pump,site=p a=7,b=8\n\nfan,site=f a=oops")
	pumps.want(400, "no pipeline takes rows without a measurement", "/json/p", `{"a":1,"b":2}`)
	pumps.want(400, "not compressed", "/write", both, "Content-Encoding", "gzip")
	pumps.want(404, `NAME is among \"pumps\", \"fans\"`, "/pipelines/wind/write", both)
	pumps.wantModel("4 1 [pump.a pump.b] [4 5]")
	fans.wantModel("2 1 [fan.a fan.b] [20 30]")

	stopFans()
	if status, answer := pumps.post("/write", both); status != http.StatusServiceUnavailable || !strings.Contains(answer, "pipeline fans: it is not running") {
		t.Errorf("got %d %s", status, answer)
	}
	pumps.want(204, "", "/write", "pump,site=p a=9,b=10")
	pumps.wantModel("5 1 [pump.a pump.b] [5 6]")
}

func TestAPipelinesTokenIsNeededForItsRowsAlone(t *testing.T) {
	pumps, fans, _ := newPair(t, "sesame")
	const both = "pump,site=p a=1,b=2\nfan,site=f a=3,b=4\nfan,site=f a=5,b=8"
	pumps.want(401, "pipeline fans", "/write", both)
	pumps.want(401, "token", "/pipelines/fans/write", both)
	pumps.want(204, "", "/write", "pump,site=p a=3,b=4")
	pumps.want(204, "", "/write", both, "Authorization", "Token sesame")
	pumps.wantModel("2 1 [pump.a pump.b] [2 3]")
	fans.wantModel("2 1 [fan.a fan.b] [4 6]")
}

func TestAFullPipelineHoldsUpNoOtherAndAMixedRetryCountsOnce(t *testing.T) {
	const rows = 10_000
	pumps, fans, _ := newPair(t, "")
	batch := func(i int) string {
		return fmt.Sprintf("# %d\npump,site=p a=1,b=2\npump,site=p a=3,b=4\n", i) + strings.Repeat("fan,site=f a=1,b=2\nfan,site=f a=3,b=8\n", rows/2)
	}
	pumps.count()
	sent := 0
	for ; sent < 100; sent++ {
		if status, _ := pumps.post("/write", batch(sent)); status != http.StatusNoContent {
			break
		}
	}
	if status, answer := pumps.post("/write", batch(sent+1)); status != http.StatusServiceUnavailable || !strings.Contains(answer, "pipeline fans") {
		t.Fatalf("after %d requests, the next gets %d %s", sent, status, answer)
	}
	pumps.want(204, "", "/write", "pump,site=other a=2,b=3")
	fans.count()
	pumps.want(204, "", "/write", batch(sent))
	pumps.want(204, "", "/write", batch(sent+1))
	pumps.wantModel(fmt.Sprint(2*(sent+2)+1, " 2 [pump.a pump.b] [2 3]"))
	fans.wantModel(fmt.Sprint((sent+2)*rows, " 1 [fan.a fan.b] [2 5]"))
}
