package broker

import (
	"errors"
	"testing"
)

func TestOnlyLoopbackGoesWithoutAuthentication(t *testing.T) {
	for _, c := range []struct {
		options Options
		refused bool
	}{
		{Options{}, false},
		{Options{Host: "localhost"}, false},
		{Options{Host: "::1", MQTTPort: 1883}, false},
		{Options{Host: "0.0.0.0"}, true},
		{Options{Host: "::"}, true},
		{Options{Host: "localhost.example"}, true},
		{Options{MQTTHost: "0.0.0.0", MQTTPort: 1883}, true},
		{Options{Host: "0.0.0.0", TLSCert: "c", TLSKey: "k"}, true},
		{Options{Host: "0.0.0.0", TLSCert: "c", TLSKey: "k", TLSCA: "ca"}, false},
		{Options{Host: "0.0.0.0", User: "u", Password: "p"}, false},
		{Options{Host: "0.0.0.0", Insecure: true}, false},
	} {
		c.options.Scratch = true
		err := c.options.withDefaults().validate()
		if c.refused && !errors.Is(err, ErrExposed) || !c.refused && err != nil {
			t.Errorf("%+v: got %v", c.options, err)
		}
	}
}

func TestHalfASettingIsRefused(t *testing.T) {
	for _, o := range []Options{
		{},
		{Scratch: true, User: "u"},
		{Scratch: true, Password: "p"},
		{Scratch: true, TLSCert: "c"},
		{Scratch: true, TLSCA: "ca"},
	} {
		if o.withDefaults().validate() == nil {
			t.Errorf("%+v was accepted", o)
		}
	}
}

func TestEveryWriteIsSyncedUnlessTheStoreIsScratch(t *testing.T) {
	for _, scratch := range []bool{false, true} {
		b, err := Start(Options{Port: AnyPort, Store: t.TempDir(), Scratch: scratch})
		if err != nil {
			t.Fatal(err)
		}
		if b.running.Load().server.JetStreamConfig().SyncAlways == scratch {
			t.Errorf("with Scratch %v, SyncAlways is the same", scratch)
		}
		b.Close()
	}
}
