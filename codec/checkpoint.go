package codec

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Span is the rows of a source from offset From up to, but not including, To.
type Span struct {
	From int64 `json:"from"`
	To   int64 `json:"to"`
}

// Source records which rows of one source a checkpoint has counted.
type Source struct {
	ID    string `json:"id"`
	Spans []Span `json:"spans"`
}

// Checkpoint is all that an estimator needs to carry on with a site.
type Checkpoint struct {
	Site    string   `json:"site"`
	Columns []string `json:"columns"`
	// Sequence is the stream sequence of the last shard covered.
	Sequence uint64           `json:"sequence"`
	Sources  []Source         `json:"sources"`
	Moments  pca.MomentsState `json:"moments"`
	// Seen counts every row taken in, whether or not it was usable.
	Seen int64 `json:"rows_seen"`
	// Skipped, Held and Missing are as in a [Report].
	Skipped int64   `json:"rows_skipped"`
	Held    int64   `json:"rows_held"`
	Missing []int64 `json:"missing"`
	// Last holds each column's last value, or NaN if it has had none. It may be
	// empty.
	Last []float64 `json:"last"`
	// Alert is the state of the fleet monitor up to format 5. It is not read here.
	Alert   json.RawMessage `json:"alert"`
	Updated time.Time       `json:"updated"`
	// Monitor is the state of the site monitor up to format 5, and Screen that of the search
	// for wild cells. They are not read here either, and both may be empty.
	Monitor []byte `json:"monitor,omitempty"`
	Screen  []byte `json:"screen,omitempty"`
	// Outbox holds the encoded alerts that were to be published next.
	Outbox []string `json:"outbox,omitempty"`
	// Accepted is the time of the last request to accept a change that was carried out.
	Accepted time.Time `json:"accepted,omitzero"`
	// Notes and Ignored are as in a [Report].
	Notes   []Note `json:"notes,omitempty"`
	Ignored []Note `json:"ignored,omitempty"`
	// Intake holds the readings that wait to be joined into rows, and what is known of the
	// site's raw fields. It is not read here, and may be empty.
	Intake []byte `json:"intake,omitempty"`
	// Edition counts the changes that had been made to the pipeline's columns.
	Edition uint64 `json:"edition,omitempty"`
	// Pieces holds what has come of shards that are too large for one message. It is not
	// read here, and may be empty.
	Pieces []byte `json:"pieces,omitempty"`
	// Recorder holds the latest rows and scores, and the evidence of an open incident. It is
	// not read here, and may be empty.
	Recorder []byte `json:"recorder,omitempty"`
	// Detectors holds the state of each detector that watches the site, Alarm what their alerts
	// have said so far, and Clock what is known of the rows' times. None is read here.
	Detectors []DetectorState `json:"detectors,omitempty"`
	Alarm     []byte          `json:"alarm,omitempty"`
	Clock     []byte          `json:"clock,omitempty"`
}

// DetectorState is all that one detector needs to carry on. Each has its own Version, so a new
// or changed detector needs no new format.
type DetectorState struct {
	Name    string `json:"name"`
	Version int64  `json:"version"`
	State   []byte `json:"state"`
}

// A checkpoint is a magic number, a checksum of all that follows the checksum, a
// format version and an Arrow stream. That order holds for every version, so a
// damaged version number cannot pass for a newer one.
const (
	checkpointMagic = "EIGFCKPT"
	checksumAt      = len(checkpointMagic)
	versionAt       = checksumAt + 4
	streamAt        = versionAt + 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// EncodeCheckpoint returns c as an Arrow IPC stream behind a checksum.
func EncodeCheckpoint(c Checkpoint) ([]byte, error) {
	if err := c.validate(); err != nil {
		return nil, fmt.Errorf("encoding a checkpoint: %w", err)
	}
	header := make([]byte, streamAt)
	copy(header, checkpointMagic)
	binary.LittleEndian.PutUint32(header[versionAt:], CheckpointFormat)
	payload, err := arrowio.AppendDocument(header, &c)
	if err == nil {
		err = checkSize(len(payload), limits.MessageBytes)
	}
	if err != nil {
		return nil, fmt.Errorf("encoding a checkpoint: %w", err)
	}
	binary.LittleEndian.PutUint32(payload[checksumAt:], crc32.Checksum(payload[versionAt:], castagnoli))
	return payload, nil
}

// DecodeCheckpoint is the inverse of [EncodeCheckpoint]. It leaves the checking
// of Moments to [pca.RestoreMoments]. The result shares no memory with payload.
func DecodeCheckpoint(payload []byte) (Checkpoint, error) {
	var c Checkpoint
	if err := c.decode(payload); err != nil {
		return Checkpoint{}, classify("checkpoint", err)
	}
	return c, nil
}

func (c *Checkpoint) decode(payload []byte) error {
	if len(payload) < streamAt || !bytes.HasPrefix(payload, []byte(checkpointMagic)) {
		return errors.New("its header is damaged or absent")
	}
	if binary.LittleEndian.Uint32(payload[checksumAt:]) != crc32.Checksum(payload[versionAt:], castagnoli) {
		return errors.New("it is damaged: the checksum does not match")
	}
	if err := checkVersion(int64(binary.LittleEndian.Uint32(payload[versionAt:])), CheckpointFormat); err != nil {
		return err
	}
	if err := decodeDocument(payload[streamAt:], c); err != nil {
		return err
	}
	return c.validate()
}

func (c *Checkpoint) validate() error {
	for _, source := range c.Sources {
		if err := names.Check(source.ID); err != nil {
			return fmt.Errorf("source %w", err)
		}
		for _, span := range source.Spans {
			if span.From < 0 || span.To < span.From {
				return fmt.Errorf("source %s has a span from %d to %d", names.Quote(source.ID), span.From, span.To)
			}
		}
	}
	return errors.Join(
		checkSite(c.Site, c.Columns, c.Missing, c.Seen, c.Skipped, c.Held),
		checkOptional("last", len(c.Last), len(c.Columns)),
		checkOptional("the mean", len(c.Moments.Mean), len(c.Columns)),
		checkNotes(c.Notes, c.Ignored),
	)
}
