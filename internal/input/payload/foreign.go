package payload

import (
	"errors"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// The refusals of formats that are recognised, but not read.
var (
	ErrOTLP = errors.New("OpenTelemetry's OTLP is not read: have its Collector send to /api/v1/write by the prometheusremotewrite exporter, " +
		"with resource_to_telemetry_conversion enabled, and pass --site-column host_name")
	errSparkplug = errors.New("the protobuf of Sparkplug B is not read: have the broker or a bridge decode it to JSON with each metric's name, " +
		`as in {"timestamp": …, "metrics": [{"name": "flow", "value": 3}]}`)
)

// otlpKeys are those at the top of OTLP's JSON.
var otlpKeys = []string{"resourceMetrics", "resource_metrics", "resourceLogs", "resourceSpans"}

func (j *JSON) isOTLP() bool {
	return len(j.nodes) > 1 && j.nodes[1].kind == '[' && slices.Contains(otlpKeys, string(j.nodes[1].key))
}

// refuseProtobuf returns the refusal of a message in Sparkplug B or OTLP, or else nil.
func refuseProtobuf(message []byte) error {
	const timestampTag, firstTag, secondTag = 0x08, 0x0a, 0x12
	switch {
	case len(message) == 0:
	case (message[0] == timestampTag || message[0] == secondTag) && nests(message, 2): // its metrics
		return errSparkplug
	case message[0] == firstTag && nests(message, 1, 2, 2): // resources, their scopes, and their metrics
		return ErrOTLP
	}
	return nil
}

// nests reports whether a message is sound protobuf, with further ones along a path of field numbers.
func nests(message []byte, path ...protowire.Number) bool {
	found := len(path) == 0
	for len(message) > 0 {
		id, kind, size := protowire.ConsumeField(message)
		if size < 0 {
			return false
		}
		if !found && id == path[0] && kind == protowire.BytesType {
			content, _ := protowire.ConsumeBytes(message[protowire.SizeTag(id):])
			found = nests(content, path[1:]...)
		}
		message = message[size:]
	}
	return found
}
