package codec_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/eigenfleet/eigenfleet/codec"
	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

var noon = time.Date(2026, 3, 4, 12, 0, 0, 123456789, time.UTC)

// The samples fill every field; see TestSamplesFillEveryField. Each adds to a first
// sample, which has the fields that the format began with.

func sampleReport() codec.Report {
	r := firstReport()
	r.Wild, r.WildSquares, r.LeftOut = []int64{0, 3}, []float64{0, 1e9}, 2
	r.Notes, r.Ignored = sampleNotes()
	r.Group, r.Summaries = "coast", []byte{1, 2}
	r.Comparison = codec.Comparison{Peers: 21, Waiting: 2, Seconds: 900, Columns: []string{"flow"}, Why: "the site does not follow its peers"}
	r.Relearning, r.History, r.Excused = true, []byte{1, 3}, 4
	r.States = []codec.KnownState{
		{Basis: codec.BasisClock, When: "daily, 22:00 to 06:00 UTC", Current: true, Rows: 40, Levels: []codec.Level{{Column: "flow", Value: 0.4}, {Column: "temp"}}},
		{Basis: "of a later release"},
	}
	s := r.Stats
	s.Cells, s.Coverage, s.Apart, s.SketchError = []int64{90, 45}, []float64{1, 0.5}, []int64{0, 1}, 0.01
	s.PairCoverage, s.PairMean, s.PairVariance = []float64{1, 0.5, 0.5}, []float64{0, 0.1, 0, 0}, []float64{15.75, 15, 3.75, 3.75}
	return r
}

func sampleNotes() (notes, ignored []codec.Note) {
	return []codec.Note{{Field: "flow", Text: "-9999 counts as missing", Count: 4}}, []codec.Note{{Field: "uptime", Text: "counter", Count: 9}}
}

func sampleCheckpoint() codec.Checkpoint {
	c := fifthCheckpoint()
	c.Alarm, c.Clock = []byte{1, 9}, []byte{1, 4}
	c.Detectors = []codec.DetectorState{{Name: "sensor", Version: 1, State: []byte{0, 255}}, {Name: "baseline", Version: 3, State: []byte{7}}}
	return c
}

func fifthCheckpoint() codec.Checkpoint {
	c := fourthCheckpoint()
	c.Recorder = []byte{1, 0, 7}
	return c
}

func fourthCheckpoint() codec.Checkpoint {
	c := thirdCheckpoint()
	c.Edition, c.Pieces = 2, []byte{1, 0, 0}
	m := &c.Moments
	m.Cells, m.CellWeight, m.Variance, m.Factor, m.Slack = []int64{9, 5}, []float64{7.5, 4}, []float64{0.5, 0.75}, []float64{2, 0.5}, 0.01
	m.Origin, m.Gapped, m.Sums = []float64{1, 2}, []int64{1}, []float64{7.5, 4, 0, 0, 4, 3, 0, 0, 1, 0, 2, 0}
	return c
}

func thirdCheckpoint() codec.Checkpoint {
	c := secondCheckpoint()
	c.Notes, c.Ignored = sampleNotes()
	c.Intake = []byte{1, 0}
	return c
}

func secondCheckpoint() codec.Checkpoint {
	c := firstCheckpoint()
	c.Monitor, c.Screen, c.Outbox, c.Accepted = []byte{1, 0, 255}, []byte{1}, []string{`{"site":"north"}`}, noon
	return c
}

func sampleModel() *pca.Model {
	m := firstModel()
	m.RowsLeftOut, m.SitesLeftOut, m.Cells, m.Health.SketchError = 500, 1, []int64{1 << 33, 40}, 0.25
	return m
}

func sampleAlert() codec.Alert {
	a := firstAlert()
	a.Reason, a.Score, a.Limit = codec.ReasonDeviation, 1.25, 1
	a.FirstTime, a.LastTime, a.Step, a.Withheld = noon.AddDate(-9, 0, 0), noon.AddDate(-9, 0, 15), 86400, true
	a.Columns[0].Direction, a.Columns[0].Observed, a.Columns[0].Expected = codec.DirectionLow, new(-1.5), new(3.25)
	a.Group, a.Peers, a.Shared = "coast", 21, true
	a.Incident, a.Columns[0].Sigma = a.ID(), 9.5
	a.Like = []codec.Precedent{{Alarm: a.ID(), Incident: a.ID(), Site: "south", Time: noon, Verdict: codec.VerdictReal, Note: "bearing replaced", Likeness: 0.9}}
	a.Previous = codec.Extent{Peaks: []codec.Peak{{Column: "flow", Sigma: 31, Size: 2.5}}, Others: 4, Rows: 70}
	return a
}

func sampleEvidence() codec.Evidence {
	return codec.Evidence{
		Format: 1, Site: "north", Incident: sampleAlert().ID(), Alarm: sampleAlert().ID(), Withheld: true,
		Chart:   codec.Chart{Limit: 1, Rows: []int64{7, 1 << 32}, Times: codec.Series{nan, 1772625600123.5}, Scores: codec.Series{nan, 1.25}},
		Columns: []codec.Trace{{Column: "flow", Observed: codec.Series{1e-300, nan}, Expected: codec.Series{-1e300, 0.1}, Band: codec.Series{2, nan}}},
	}
}

func sampleAction() codec.Action {
	return codec.Action{Format: 1, Kind: codec.ActionSilence, Site: "north", Until: noon.Add(time.Hour), By: "ops", Time: noon}
}

func firstReport() codec.Report {
	return codec.Report{
		Site: "São Paulo", Columns: []string{"temp", "flow"}, Time: noon, Skipped: 3, Held: 2, Missing: []int64{1, 1 << 33},
		Stats: &pca.Report{
			Rows: 1<<53 + 1, Weight: 90.5, Mean: []float64{0.5, -0.5}, Variance: []float64{15.75, 3.75}, Scale: []float64{2, 2},
			Uncentered: true, Eigenvalues: []float64{4}, Eigenvectors: [][]float64{{1, 0}}, Tail: 1, Covariance: []float64{4, 0, 1},
		},
	}
}

func firstCheckpoint() codec.Checkpoint {
	return codec.Checkpoint{
		Site: "north", Columns: []string{"temp", "flow"}, Sequence: 1<<63 + 1, Updated: noon,
		Sources: []codec.Source{{ID: "a", Spans: []codec.Span{{From: 2, To: 5}, {From: 9, To: 1 << 40}}}, {ID: "b", Spans: []codec.Span{{From: 0, To: 1}}}},
		Moments: pca.MomentsState{
			Rows: 1 << 32, Weight: 7.5, HalfLife: 100, Mean: []float64{1, 2}, MeanLow: []float64{1e-17, 0}, Gain: []float64{1, 1}, Scatter: []float64{4, 1, 3},
		},
		Seen: 1<<32 + 5, Skipped: 5, Held: 1, Missing: []int64{6, 0}, Last: []float64{nan, 2.5}, Alert: json.RawMessage(`{"alarm":true}`),
	}
}

func firstModel() *pca.Model {
	return &pca.Model{
		Format: 1, Pipeline: "default", Revision: 12, Time: noon, Method: pca.LRC, Sites: 3, Rows: 1 << 33, RowsSkipped: 7, Weight: 99.5,
		Columns: []string{"temp", "flow"}, Mean: []float64{0.1, 1e300}, Scale: []float64{1, 2},
		Eigenvalues: []float64{4}, Components: [][]float64{{0.6, 0.8}}, TotalVariance: 5,
		Karcher:  pca.Karcher{Anchors: []string{"flow"}, Factor: [][]float64{{1.2}, {1.6}}},
		Health:   pca.Health{Eigengap: 0.75, AnchorCondition: 1.1},
		Drift:    pca.Drift{Previous: []float64{1}, Baseline: []float64{2}, BaselineRevision: 3},
		Residual: pca.Residual{Variance: 1, Theta2: 1, Theta3: 1, Columns: []float64{0.64, 0.36}},
		Warnings: []string{`lists such as [1, null] are "text" here`},
	}
}

func firstAlert() codec.Alert {
	return codec.Alert{
		Format: 1, Site: "north", State: "alarm", Time: noon, Revision: 12, FirstRow: 1 << 32, LastRow: 1<<32 + 15,
		T2: 31.5, SPE: 4.25, T2Limit: 9.2, SPELimit: 1.5, Columns: []codec.Contribution{{Column: "flow", Share: 0.9}},
	}
}

func encoded[T any](t testing.TB, encode func(T) ([]byte, error), v T) []byte {
	t.Helper()
	payload, err := encode(v)
	testkit.Check(t, err)
	return payload
}

func decoded[T any](t testing.TB, decode func([]byte) (T, error), payload []byte) T {
	t.Helper()
	v, err := decode(payload)
	testkit.Check(t, err)
	return v
}

func roundTrip[T any](t testing.TB, encode func(T) ([]byte, error), decode func([]byte) (T, error), v T) {
	t.Helper()
	payload := encoded(t, encode, v)
	got := decoded(t, decode, payload)
	clear(payload)
	at.Equal(t, got, v)
}

// A field that is added to one of the types fails this test until its sample has
// it, and then the round trips until it is encoded.
func TestSamplesFillEveryField(t *testing.T) {
	var check func(path string, v reflect.Value)
	check = func(path string, v reflect.Value) {
		switch v = reflect.Indirect(v); {
		case v.IsZero():
			t.Errorf("the sample leaves %s empty", path)
		case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Struct:
			check(path, v.Index(0))
		case v.Kind() == reflect.Struct && v.Type() != reflect.TypeFor[time.Time]():
			for field, value := range v.Fields() {
				check(path+"."+field.Name, value)
			}
		}
	}
	check("Report", reflect.ValueOf(sampleReport()))
	check("Checkpoint", reflect.ValueOf(sampleCheckpoint()))
	check("Model", reflect.ValueOf(sampleModel()))
	check("Alert", reflect.ValueOf(sampleAlert()))
	check("Evidence", reflect.ValueOf(sampleEvidence()))
}

func TestRoundTrips(t *testing.T) {
	roundTrip(t, codec.EncodeReport, codec.DecodeReport, sampleReport())
	roundTrip(t, codec.EncodeReport, codec.DecodeReport, codec.Report{Columns: []string{"dead"}, Skipped: 9, Missing: []int64{9}})
	roundTrip(t, codec.EncodeCheckpoint, codec.DecodeCheckpoint, sampleCheckpoint())
	roundTrip(t, codec.EncodeCheckpoint, codec.DecodeCheckpoint, codec.Checkpoint{})
	roundTrip(t, codec.EncodeModel, codec.DecodeModel, sampleModel())
	roundTrip(t, codec.EncodeModelJSON, codec.DecodeModelJSON, sampleModel())
	roundTrip(t, codec.EncodeAlert, codec.DecodeAlert, sampleAlert())
	roundTrip(t, codec.EncodeEvidence, codec.DecodeEvidence, sampleEvidence())
	roundTrip(t, codec.EncodeAction, codec.DecodeAction, sampleAction())
}

// foreignReport returns the essentials of a report, with the types that a
// dataframe library might pick, and with changes put in place or added.
func foreignReport(t testing.TB, changes ...at.Column) arrow.RecordBatch {
	columns := changes
	for _, c := range []at.Column{
		at.Of(t, "columns", arrow.LargeListOf(arrow.BinaryTypes.StringView), `[["temp", "flow"]]`),
		at.Of(t, "rows", arrow.PrimitiveTypes.Uint32, `[500]`),
		at.Of(t, "mean", arrow.ListOf(at.Int64), `[[20, 3]]`),
		at.Of(t, "eigenvalues", arrow.ListOf(arrow.PrimitiveTypes.Float32), `[[2.5]]`),
		at.Of(t, "eigenvectors", arrow.ListOf(arrow.FixedSizeListOf(2, at.Float64)), `[[[0.6, -0.8]]]`),
	} {
		if len(changes) == 0 || c.Name != changes[0].Name {
			columns = append(columns, c)
		}
	}
	return at.Batch(nil, columns...)
}

func TestForeignReport(t *testing.T) {
	batch := foreignReport(t,
		at.Of(t, "time", &arrow.TimestampType{Unit: arrow.Nanosecond}, `["2026-03-04T12:00:00.123456789"]`),
		at.Of(t, "variance", arrow.Null, `[null]`),
		at.Of(t, "missing", arrow.ListOf(arrow.Null), `[[]]`),
		at.Of(t, "firmware", at.Text, `["not ours to read"]`),
	)
	want := codec.Report{Columns: []string{"temp", "flow"}, Time: noon, Stats: &pca.Report{
		Rows: 500, Mean: []float64{20, 3}, Eigenvalues: []float64{2.5}, Eigenvectors: [][]float64{{0.6, -0.8}},
	}}
	for _, payload := range [][]byte{at.Stream(t, batch), at.Stream(t, batch, ipc.WithZstd()), at.File(t, batch)} {
		at.Equal(t, decoded(t, codec.DecodeReport, payload), want)
	}
}

func TestBadReports(t *testing.T) {
	with := func(name string, dataType arrow.DataType, values string) []byte {
		return at.Stream(t, foreignReport(t, at.Of(t, name, dataType, values)))
	}
	floats, good := arrow.ListOf(at.Float64), foreignReport(t)
	nothing := array.NewFixedSizeListData(array.NewData(arrow.FixedSizeListOf(1<<26, arrow.Null), 1, make([]*memory.Buffer, 1),
		[]arrow.ArrayData{array.NewNull(1 << 26).Data()}, 0, 0))
	site := at.Of(t, "site", at.Text, `["a"]`)
	for want, payload := range map[string][]byte{
		"not an Arrow IPC stream":                   []byte(`{"rows": 500}`),
		"has 2 rows, not one":                       at.Batches(t, []arrow.RecordBatch{good, good}),
		"has 0 rows, not one":                       at.Stream(t, good.NewSlice(0, 0)),
		"field site appears twice":                  at.Stream(t, foreignReport(t, site, site)),
		"field mean: too large":                     at.Stream(t, foreignReport(t, at.Column{Name: "mean", Values: nothing})),
		"names no columns":                          with("columns", arrow.Null, `[null]`),
		`column "a" appears twice`:                  with("columns", arrow.ListOf(at.Text), `[["a", "a"]]`),
		"field rows: found utf8 where a number":     with("rows", at.Text, `["500"]`),
		"field rows: 0.5 is not a whole number":     with("rows", at.Float64, `[0.5]`),
		"counts 0 rows":                             with("rows", arrow.Null, `[null]`),
		"mean has 1 entries for 2 columns":          with("mean", floats, `[[1]]`),
		"NaN":                                       with("mean", floats, `[[1, null]]`),
		"element 1: found float64 where a list":     with("eigenvectors", floats, `[[0.6, 0.8]]`),
		"eigenvectors":                              with("eigenvectors", arrow.ListOf(floats), `[[[6, 8]]]`),
		"missing has 3 entries":                     with("missing", arrow.ListOf(at.Int64), `[[1, 2, 3]]`),
		"a count is negative":                       with("rows_skipped", at.Int64, `[-1]`),
		"field time: neither a timestamp nor RFC 3": with("time", at.Text, `["yesterday"]`),
	} {
		_, err := codec.DecodeReport(payload)
		refusedAsDamaged(t, err, want)
	}
}

const minimalModel = `{"format": 1, "pipeline": "default", "revision": 12, "time": "2026-03-04T13:00:00+01:00", "method": "lrc",
 "sites": 2, "rows": 100, "rows_skipped": 0, "columns": ["a", "b"], "mean": [1, 2], "scale": [1, 1],
 "eigenvalues": [4], "components": [[0.6, 0.8]], "total_variance": 5,
 "karcher": {"anchors": ["b"], "factor": [[1.2], [1.6]]}, "warnings": []}`

func TestModelFileWithOnlyTheEssentials(t *testing.T) {
	m := decoded(t, codec.DecodeModelJSON, []byte("\uFEFF"+minimalModel+"\r\n"))
	at.Equal(t, m.Components, [][]float64{{0.6, 0.8}})
	at.Equal(t, m.Time, noon.Truncate(time.Second))
}

func TestBadModelFiles(t *testing.T) {
	edit := func(old, with string) string { return strings.Replace(minimalModel, old, with, 1) }
	for want, text := range map[string]string{
		"not a JSON object":           "a,b\n1,2\n",
		"unexpected end of JSON":      minimalModel[:100],
		"after top-level value":       minimalModel + "\n" + minimalModel,
		"null in a list":              edit(`[1, 2]`, `[1, null]`),
		"field rows cannot hold":      edit(`100`, `"many"`),
		"mean":                        edit(`[1, 2]`, `[1]`),
		"components":                  edit(`[0.6, 0.8]`, `[6, 8]`),
		`column "a" appears twice`:    edit(`["a", "b"]`, `["a", "a"]`),
		"format version -1 does not ": edit(`"format": 1`, `"format": -1`),
	} {
		_, err := codec.DecodeModelJSON([]byte(text))
		refusedAsDamaged(t, err, want)
	}
}

func TestModelIsWrittenWithListsAndWithoutNaN(t *testing.T) {
	m := sampleModel()
	m.Format, m.Karcher, m.Warnings = 0, pca.Karcher{}, nil
	if text := string(encoded(t, codec.EncodeModelJSON, m)); strings.Contains(text, "null") || !strings.HasPrefix(text, `{"format":1,`) {
		t.Errorf("got %s", text)
	}
	m.Mean[0] = nan
	_, err := codec.EncodeModel(m)
	at.Refused(t, err, "mean")
}

func TestBadAlerts(t *testing.T) {
	for want, text := range map[string]string{"site name is empty": `{"state":"alarm"}`, `state "" is neither`: `{"site":"a"}`} {
		_, err := codec.DecodeAlert([]byte(text))
		refusedAsDamaged(t, err, want)
	}
}

// seal gives a checkpoint that was tampered with the right checksum.
func seal(checkpoint []byte) []byte {
	binary.LittleEndian.PutUint32(checkpoint[8:], crc32.Checksum(checkpoint[12:], crc32.MakeTable(crc32.Castagnoli)))
	return checkpoint
}

func TestAnyDamageToACheckpointIsNoticed(t *testing.T) {
	payload := encoded(t, codec.EncodeCheckpoint, sampleCheckpoint())
	for damaged := range at.Damaged(payload) {
		if !bytes.Equal(damaged, payload) {
			_, err := codec.DecodeCheckpoint(damaged)
			refusedAsDamaged(t, err, "damaged")
		}
	}
	for n := range payload {
		_, err := codec.DecodeCheckpoint(payload[:n])
		refusedAsDamaged(t, err, "damaged")
	}
}

func TestInconsistentCheckpointIsNotWritten(t *testing.T) {
	for want, spoil := range map[string]func(*codec.Checkpoint){
		"span from 2 to 1":     func(c *codec.Checkpoint) { c.Sources[0].Spans[0].To = 1 },
		"source name is empty": func(c *codec.Checkpoint) { c.Sources[0].ID = "" },
		"last has 1 entries":   func(c *codec.Checkpoint) { c.Last = c.Last[:1] },
		"mean has 1 entries":   func(c *codec.Checkpoint) { c.Moments.Mean = c.Moments.Mean[:1] },
	} {
		c := sampleCheckpoint()
		spoil(&c)
		_, err := codec.EncodeCheckpoint(c)
		at.Refused(t, err, want)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestNewerCheckpointIsToldFromDamage(t *testing.T) {
	_, err := codec.DecodeCheckpoint(seal([]byte("EIGFCKPT....\x07\x00\x00\x00anything")))
	if !errors.Is(err, codec.ErrNewerFormat) || errors.Is(err, codec.ErrDamaged) || !strings.Contains(err.Error(), "version 7") {
		t.Error(err)
	}
}

func TestNewerFormatIsToldFromDamage(t *testing.T) {
	// In each payload the rest is in a shape that version 1 does not allow.
	document := at.Stream(t, at.Batch(nil, at.Of(t, "columns", at.Int64, "[5]"), at.Of(t, "format", at.Int64, "[2]")))
	text := []byte(`{"site": 5, "columns": "five", "format": 2}`)
	for name, err := range map[string]error{
		"Arrow shard": errorOf(new(codec.ShardDecoder).Decode(at.Stream(t, at.Batch(map[string]string{"eigenfleet.format": "2"}, at.Of(t, "x", at.Text, `["x"]`))))),
		"JSON shard":  errorOf(new(codec.ShardDecoder).Decode([]byte(`{"eigenfleet.format": 2, "rows": "new"}`))),
		"report":      errorOf(codec.DecodeReport(document)),
		"Arrow model": errorOf(codec.DecodeModel(document)),
		"JSON model":  errorOf(codec.DecodeModelJSON(text)),
		"alert":       errorOf(codec.DecodeAlert(text)),
	} {
		if !errors.Is(err, codec.ErrNewerFormat) || errors.Is(err, codec.ErrDamaged) || !strings.Contains(err.Error(), "version 2") {
			t.Errorf("%s: %v", name, err)
		}
	}
}
