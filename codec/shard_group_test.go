package codec_test

import (
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

func TestAShardCarriesItsGroup(t *testing.T) {
	const size = 8192
	s := codec.Shard{Columns: []string{"x"}, Source: "file", Missing: "hold", Group: strings.Repeat("p", limits.NameBytes)}
	s.Values = make([]float64, s.Fit(size))
	message := encodeShard(t, s)
	if got := decodeShards(t, message)[0].Group; got != s.Group || len(message) > size {
		t.Errorf("%d bytes hold the group %q", len(message), got)
	}
	if got := decodeShards(t, []byte(`{"eigenfleet.group": "p1", "x": 1}`))[0]; got.Group != "p1" || got.Width != 1 {
		t.Errorf("JSON gives %+v", got)
	}
	s.Group += "p"
	if _, err := codec.AppendShard(nil, s); err == nil {
		t.Error("a group that is no name is encoded")
	}
}
