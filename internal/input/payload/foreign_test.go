package payload

import "testing"

func TestOTLPAndSparkplugAreRefusedByName(t *testing.T) {
	run(t, []sample{
		{message: "otlp.jsonl", origin: topic, fails: "OTLP"},
		{message: "otlp.jsonl", rules: Rules{Readings: "resourceMetrics.scopeMetrics.metrics", NameColumns: []string{"name"}}, origin: topic, fails: "prometheusremotewrite"},
		{message: "\x0a\x0b\x12\x09\x12\x07\x0a\x05a = b", origin: topic, fails: "OTLP"},
		{message: "sparkplug.bin", origin: subject, fails: "Sparkplug B"},
		{message: "sparkplug.bin", origin: Origin{Site: "s", Column: "c"}, fails: "Sparkplug B"},
		{message: "\nm a=1", origin: topic, want: "s m.a=1"},
	})
}
