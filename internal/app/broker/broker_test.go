package broker_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func connect(t *testing.T, b *broker.Broker, options ...nats.Option) (jetstream.JetStream, error) {
	t.Helper()
	nc, err := nats.Connect(b.URL(), append(options, nats.Timeout(testkit.Patience), nats.NoReconnect())...)
	if err != nil {
		return nil, err
	}
	t.Cleanup(nc.Close)
	return jetstream.New(nc, jetstream.WithDefaultTimeout(testkit.Patience))
}

func inStore(dir string) func(*broker.Options) {
	return func(o *broker.Options) { o.Store, o.Scratch = dir, false }
}

func TestMessagesSurviveARestart(t *testing.T) {
	store := inStore(filepath.Join(t.TempDir(), "new", "store"))
	b := brokertest.Start(t, store)
	js, err := connect(t, b)
	testkit.Check(t, err)
	if got := js.Conn().MaxPayload(); got != 1<<20 {
		t.Errorf("max_payload is %d", got)
	}
	_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "rows"})
	testkit.Check(t, err)
	_, err = js.Publish(t.Context(), "rows", []byte("kept"))
	testkit.Check(t, err)
	b.Close()

	js, err = connect(t, brokertest.Start(t, store))
	testkit.Check(t, err)
	stream, err := js.Stream(t.Context(), "rows")
	testkit.Check(t, err)
	msg, err := stream.GetMsg(t.Context(), 1)
	testkit.Check(t, err)
	if string(msg.Data) != "kept" {
		t.Errorf("got %q", msg.Data)
	}
}

func TestAStoreServesOneBroker(t *testing.T) {
	dir := t.TempDir()
	brokertest.Start(t, inStore(dir))
	_, err := broker.Start(broker.Options{Port: broker.AnyPort, Store: dir})
	if !errors.Is(err, broker.ErrStoreInUse) || !strings.Contains(err.Error(), dir) {
		t.Errorf("got %v", err)
	}
}

func TestATakenPortIsNamedAndTheStoreReleased(t *testing.T) {
	address, err := url.Parse(brokertest.Start(t).URL())
	testkit.Check(t, err)
	port, err := strconv.Atoi(address.Port())
	testkit.Check(t, err)
	dir := t.TempDir()
	for protocol, o := range map[string]broker.Options{
		"NATS": {Store: dir, Port: port},
		"MQTT": {Store: dir, Port: broker.AnyPort, MQTTPort: port},
	} {
		_, err := broker.Start(o)
		if err == nil || !strings.Contains(err.Error(), protocol+" port") || !strings.Contains(err.Error(), address.Host) {
			t.Errorf("%s: got %v", protocol, err)
		}
	}
	brokertest.Start(t, inStore(dir))
}

func TestAStoreThatJetStreamCannotUseIsAnError(t *testing.T) {
	dir := t.TempDir()
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "jetstream"), nil, 0o600))
	_, err := broker.Start(broker.Options{Port: broker.AnyPort, Store: dir})
	if err == nil || !strings.Contains(err.Error(), "JetStream") {
		t.Errorf("got %v", err)
	}
}

func TestCloseRemovesOnlyAFolderThatTheBrokerMade(t *testing.T) {
	temp := t.TempDir()
	for _, name := range []string{"TMPDIR", "TMP"} {
		t.Setenv(name, temp)
	}
	brokertest.Start(t).Close()
	brokertest.Start(t, func(o *broker.Options) { o.Store = filepath.Join(temp, "mine") }).Close()
	left, err := os.ReadDir(temp)
	if err != nil || len(left) != 1 || left[0].Name() != "mine" {
		t.Errorf("left %v, %v", left, err)
	}
}

// mqttConnect sends an MQTT 3.1.1 CONNECT and reports whether it was accepted.
func mqttConnect(t *testing.T, address, user, password string) bool {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	testkit.Check(t, err)
	defer conn.Close()
	testkit.Check(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	body := []byte("\x00\x04MQTT\x04\xc2\x00\x00")
	for _, field := range []string{"sensor", user, password} {
		body = append(append(body, 0, byte(len(field))), field...)
	}
	_, err = conn.Write(append([]byte{0x10, byte(len(body))}, body...))
	testkit.Check(t, err)
	var connack [4]byte
	_, err = io.ReadFull(conn, connack[:])
	testkit.Check(t, err)
	return connack[3] == 0
}

func TestBothListenersDemandThePasswordAndNeverLogIt(t *testing.T) {
	var log bytes.Buffer
	writer := zerolog.SyncWriter(&log)
	b := brokertest.Start(t, func(o *broker.Options) {
		o.User, o.Password, o.MQTTPort, o.Logger = "fleet", "s3cret", broker.AnyPort, zerolog.New(writer)
	})
	if _, err := connect(t, b, nats.UserInfo("fleet", "s3cret?")); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("with the wrong password: %v", err)
	}
	for _, option := range []nats.Option{nats.UserInfo("fleet", "s3cret"), b.InProcess()} {
		_, err := connect(t, b, option)
		testkit.Check(t, err)
	}
	if mqttConnect(t, b.MQTTAddress(), "fleet", "s3cret?") || !mqttConnect(t, b.MQTTAddress(), "fleet", "s3cret") {
		t.Error("MQTT does not go by the password")
	}
	b.Close()
	if text := log.String(); strings.Contains(text, "s3cret") || !strings.Contains(text, "authentication error") {
		t.Errorf("log:\n%s", text)
	}
}
