package codec

import (
	"errors"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
)

// decodeText reads JSON or line protocol by the usual names of its fields.
func (d *ShardDecoder) decodeText(message []byte) (shards []Shard, _ error) {
	if d.text == nil {
		d.text = payload.NewReader(payload.Rules{})
	}
	batches, err := d.text.Read(message, payload.Origin{Fixed: true})
	if version, stated := errors.AsType[payload.VersionError](err); stated && version > Format {
		err = checkFormat(int64(version))
	}
	if err != nil {
		return nil, err
	}
	for _, b := range batches {
		shards = append(shards, Shard{
			Columns: b.Columns, Width: b.Width, Values: b.Values, Times: b.Times, Source: b.Source, Offset: b.Offset, Ignored: b.Ignored, Every: b.Every, Raw: b.Raw,
			Group: b.Group,
		})
	}
	return shards, nil
}
