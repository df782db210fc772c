package codec_test

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/eigenfleet/eigenfleet/codec"
	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func sampleShard() codec.Shard {
	s := from("file-1", 1<<32, shard("temp flow", 20.5, 3, nan, 4))
	s.Missing = "hold"
	return s
}

var writeSamples = flag.Bool("write-samples", false, "store the samples that testdata lacks, for a new format")

func samplePayloads(t *testing.T) map[string][]byte {
	return map[string][]byte{
		"shard.arrows":   encodeShard(t, sampleShard()),
		"report.arrows":  encoded(t, codec.EncodeReport, sampleReport()),
		"checkpoint.bin": encoded(t, codec.EncodeCheckpoint, sampleCheckpoint()),
		"model.arrows":   encoded(t, codec.EncodeModel, sampleModel()),
		"model.json":     encoded(t, codec.EncodeModelJSON, sampleModel()),
		"alert.json":     encoded(t, codec.EncodeAlert, sampleAlert()),
		"evidence.json":  encoded(t, codec.EncodeEvidence, sampleEvidence()),
		"action.json":    encoded(t, codec.EncodeAction, sampleAction()),
	}
}

func TestCurrentFormatHasStoredSamples(t *testing.T) {
	for name, payload := range samplePayloads(t) {
		format := codec.Format
		if name == "checkpoint.bin" {
			format = codec.CheckpointFormat
		}
		path := filepath.Join("testdata", fmt.Sprint("format", format), name)
		if _, err := os.Stat(path); err != nil && *writeSamples {
			testkit.Check(t, os.MkdirAll(filepath.Dir(path), 0o755))
			testkit.Check(t, os.WriteFile(path, payload, 0o644))
		}
		testkit.Check(t, errorOf(os.Stat(path)))
	}
}

// The sample fills every field, so a new field fails this test until the format is raised.
func TestTheStoredCheckpointOfThisFormatHasEveryField(t *testing.T) {
	payload, err := os.ReadFile(filepath.Join("testdata", fmt.Sprint("format", codec.CheckpointFormat), "checkpoint.bin"))
	testkit.Check(t, err)
	at.Equal(t, decoded(t, codec.DecodeCheckpoint, payload), sampleCheckpoint())
}

// The files in testdata/format1 stand for what brokers already hold. A change
// that cannot read them needs a new format version.
func TestFormat1StaysReadable(t *testing.T) {
	stored := func(name string) []byte {
		payload, err := os.ReadFile(filepath.Join("testdata", "format1", name))
		testkit.Check(t, err)
		return payload
	}
	at.Equal(t, decodeShards(t, stored("shard.arrows")), []codec.Shard{sampleShard()})
	at.Equal(t, decoded(t, codec.DecodeReport, stored("report.arrows")), firstReport())
	at.Equal(t, decoded(t, codec.DecodeCheckpoint, stored("checkpoint.bin")), firstCheckpoint())
	at.Equal(t, decoded(t, codec.DecodeModel, stored("model.arrows")), firstModel())
	at.Equal(t, decoded(t, codec.DecodeModelJSON, stored("model.json")), firstModel())
	at.Equal(t, decoded(t, codec.DecodeAlert, stored("alert.json")), firstAlert())
	evidence := sampleEvidence()
	evidence.Columns[0].Band = nil // the format began without it
	at.Equal(t, decoded(t, codec.DecodeEvidence, stored("evidence.json")), evidence)
	at.Equal(t, decoded(t, codec.DecodeAction, stored("action.json")), sampleAction())
}

func TestCheckpointsOfLaterFormatsStayReadable(t *testing.T) {
	for format, want := range map[string]codec.Checkpoint{"format2": secondCheckpoint(), "format3": thirdCheckpoint(), "format4": fourthCheckpoint(), "format5": fifthCheckpoint()} {
		payload, err := os.ReadFile(filepath.Join("testdata", format, "checkpoint.bin"))
		testkit.Check(t, err)
		at.Equal(t, decoded(t, codec.DecodeCheckpoint, payload), want)
	}
}

// pages names, for each sample that is Arrow, the page that describes it.
var pages = map[string]string{
	"shard.arrows": "docs/formats.md", "report.arrows": "docs/formats.md", "model.arrows": "docs/formats.md",
	"checkpoint.bin": "docs/contributing/storage.md",
}

// writtenFields returns the fields, at any depth, of those samples.
func writtenFields(t *testing.T, names ...string) (fields []arrow.Field) {
	samples := samplePayloads(t)
	samples["checkpoint.bin"] = samples["checkpoint.bin"][16:]
	for _, name := range names {
		r, err := ipc.NewReader(bytes.NewReader(samples[name]))
		testkit.Check(t, err)
		fields = append(fields, r.Schema().Fields()...)
	}
	for i := 0; i < len(fields); i++ {
		if nested, ok := fields[i].Type.(arrow.NestedType); ok {
			fields = append(fields, nested.Fields()...)
		}
	}
	return fields
}

func TestOnlyTypesOfArrow1AreWritten(t *testing.T) {
	for _, field := range writtenFields(t, slices.Collect(maps.Keys(pages))...) {
		switch field.Type.ID() {
		case arrow.BOOL, arrow.INT64, arrow.UINT64, arrow.FLOAT64, arrow.STRING, arrow.BINARY, arrow.LIST, arrow.FIXED_SIZE_LIST, arrow.STRUCT:
		default:
			t.Errorf("old clients may not read %v", field)
		}
	}
}

func TestManualNamesEveryField(t *testing.T) {
	for sample, page := range pages {
		text := testkit.Page(t, page)
		for _, field := range writtenFields(t, sample) {
			if field.Name != "item" && !regexp.MustCompile("[`.]"+field.Name+"[`.]").MatchString(text) {
				t.Errorf("%s lacks the field %s, of %s", page, field.Name, sample)
			}
		}
	}
}
