package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"github.com/klauspost/compress/gzip"

	"github.com/eigenfleet/eigenfleet/internal/app/web"
)

// telegrafBatch is Telegraf's default metric_batch_size.
const telegrafBatch = 1000

// gateway sends single rows through "producer", by HTTP and by MQTT. Each fleet has a pipeline of its own.
func gateway(ctx context.Context, s *session) error {
	data, few, many := newSource(20), max(100, s.size(10_000)), max(telegrafBatch, s.size(400_000))
	payloads := make([][]byte, few)
	for i := range payloads {
		payloads[i] = data.json()
	}
	for _, load := range []struct {
		work         string
		sites, lines int
		goal         target
	}{
		{"Line protocol over HTTP to event, alerts on, p=20", busySites, many, atLeast(10)},
		{"The same, 100 sites in each batch", 100, many, atLeast(10)},
		{"The same, 1,000 sites with a line each", telegrafBatch, many / 4, target{}},
	} {
		err := s.withRig(ctx, bothServices, func(r *rig) error {
			agent, broker, err := r.startGateway(ctx, data)
			if err != nil {
				return err
			}
			trials := []trial{r.bare(ctx, few, payloads), agent.trial(ctx, load.lines, load.sites)}
			if load.sites == busySites {
				trials = append(trials, r.overMQTT(ctx, broker, many/4, payloads))
			}
			seconds, err := alternate(s.rounds, trials...)
			if err != nil {
				return err
			}
			s.compare(load.work, "lines/s", float64(load.lines)/seconds[1], "bare JetStream, single rows", float64(few)/seconds[0], load.goal)
			if load.sites == busySites {
				s.cost("Single-row JSON through mosquitto to event, QoS 1", "messages/s", float64(many/4)/seconds[2])
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// freePorts returns loopback ports that nothing listens on.
func freePorts(n int) (ports []string, _ error) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		_, port, _ := net.SplitHostPort(listener.Addr().String())
		ports = append(ports, port)
	}
	return ports, nil
}

// startGateway returns an agent that writes to the gateway, and the address of the mosquitto that it has subscribed to.
func (r *rig) startGateway(ctx context.Context, data *source) (agent *telegraf, broker string, _ error) {
	ports, err := freePorts(3)
	if err != nil {
		return nil, "", err
	}
	listen, broker := "127.0.0.1:"+ports[0], "127.0.0.1:"+ports[1]
	config := filepath.Join(r.dir, "mosquitto.conf")
	if err := os.WriteFile(config, []byte("listener "+ports[1]+" 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\n"), 0o600); err != nil {
		return nil, "", err
	}
	onPath, _ := exec.LookPath("mosquitto")
	mosquitto, err := r.session.start(command(ctx, cmp.Or(onPath, "/usr/sbin/mosquitto"), "-c", config))
	if err != nil {
		return nil, "", err
	}
	r.processes["mosquitto"] = mosquitto
	err = r.launchService(ctx, service{"producer", "--listen", listen, "--from-mqtt", broker, "--topic", "plant/{site}", "--http", ports[2]})
	for ; err == nil && web.Check(ctx, "http://127.0.0.1:"+ports[2]+"/readyz") != nil; err = ctx.Err() {
		time.Sleep(10 * time.Millisecond)
	}
	return &telegraf{rig: r, url: "http://" + listen + "/api/v2/write", data: data, clock: time.Now().Add(-1000 * time.Hour)}, broker, err
}

// A telegraf writes as that agent does: one compressed batch at a time, with a row on each line.
type telegraf struct {
	*rig
	url   string
	data  *source
	clock time.Time
}

// trial does not time the writing and compressing of the lines, which is the agent's work.
func (t *telegraf) trial(ctx context.Context, n, sites int) trial {
	return func() (float64, error) {
		var bodies [][]byte
		for sent := 0; sent < n; sent += telegrafBatch {
			bodies = append(bodies, t.batch(min(telegrafBatch, n-sent), sites, nil))
		}
		return timed(func() error {
			for _, body := range bodies {
				if err := t.post(ctx, body); err != nil {
					return err
				}
			}
			return t.await(ctx, n)
		})()
	}
}

// batch returns n lines of some sites in turn. Unless name is nil, it names each line's site and may change its row.
func (t *telegraf) batch(n, sites int, name func(site int, row []float64) string) []byte {
	var text []byte
	for i, row := range slices.Collect(slices.Chunk(t.data.rows(n), len(t.data.columns))) {
		if i%sites == 0 {
			t.clock = t.clock.Add(time.Second)
		}
		site := siteName(i % sites)
		if name != nil {
			site = name(i%sites, row)
		}
		text = fmt.Appendf(text, "pump,host=%s ", site)
		for j, x := range row {
			text = append(appendValue(append(append(text, t.data.columns[j]...), '='), x), ',')
		}
		text = fmt.Appendf(text[:len(text)-1], " %d\n", t.clock.UnixNano())
	}
	var body bytes.Buffer
	w := gzip.NewWriter(&body)
	_, _ = w.Write(text) // a buffer takes all
	_ = w.Close()
	return body.Bytes()
}

func (t *telegraf) post(ctx context.Context, body []byte) error {
	for {
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.url, bytes.NewReader(body))
		if err != nil {
			return err
		}
		request.Header.Set("Content-Encoding", "gzip")
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		switch response.Body.Close(); response.StatusCode {
		case http.StatusNoContent:
			return nil
		case http.StatusServiceUnavailable:
			time.Sleep(time.Second)
		default:
			return errors.New("the gateway answers " + response.Status)
		}
	}
}

// overMQTT is the trial of n messages from one publisher.
func (r *rig) overMQTT(ctx context.Context, broker string, n int, payloads [][]byte) trial {
	return timed(func() error {
		device := mqtt.NewClient(mqtt.NewClientOptions().AddBroker("tcp://" + broker))
		defer device.Disconnect(0)
		window := []mqtt.Token{device.Connect()}
		for i := 0; len(window) > 0; window = window[1:] {
			if window[0].Wait(); window[0].Error() != nil {
				return window[0].Error()
			}
			for ; i < n && len(window) <= windowMessages; i++ {
				window = append(window, device.Publish("plant/"+siteName(i%busySites), 1, false, payloads[i%len(payloads)]))
			}
		}
		return r.await(ctx, n)
	})
}
