package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/natsstore"
)

const (
	// At most this much is unacknowledged at a time.
	windowBytes  = 8 << 20
	windowShards = 256
	// largestShard keeps a shard in the processor's cache, whatever the broker allows.
	largestShard = 1 << 20
	// pieceRoom is left in a piece for what the broker adds.
	pieceRoom = 256
	// smallShard is the largest that is gathered into a batch, which the broker writes twice.
	smallShard = 32 << 10
)

// ProducerOptions configure a Producer.
type ProducerOptions struct {
	// Missing is MissingSkip, MissingHold or MissingUse. Empty leaves it to the pipeline.
	Missing string
	// Gather holds small shards back until Flush, or until there are many. A broker that can
	// then stores them with one sync of its disk, where each would have cost one.
	Gather bool
}

// A Producer publishes shards. It is safe for concurrent use.
type Producer struct {
	client *Client
	opts   ProducerOptions
	stalls store.Stalls

	turn          turn             // guards the rest
	source        string           // for rows that the caller does not number
	offsets       map[string]int64 // of each site's next row in source
	gathered      []store.Write    // not sent yet
	gatheredBytes int
	window        []*flight // oldest first
	bytes         int       // in window
	spare         [][]byte
	columns       []string // the last that passed the check
	sender        *natsstore.Sender
}

// A flight is a shard that the broker has not acknowledged.
type flight struct {
	subject string
	payload []byte
	ack     natsstore.Ack
}

// NewProducer returns a producer for the client's pipeline.
func (c *Client) NewProducer(opts ProducerOptions) *Producer {
	return &Producer{client: c, opts: opts, source: nuid.Next(), turn: newTurn(), offsets: map[string]int64{}, sender: c.conn.NewSender()}
}

// Publish sends a site's rows, cut into as many shards as the broker's payload
// limit asks for, or into pieces if even one row exceeds that. It returns before they are acknowledged, and the caller may then
// reuse its slices; only Flush says that they are stored. While the broker is
// away or its backlog is full, Publish waits.
//
// Rows that carry a Source and Offset are counted once however often they are
// sent, by any producer. Without a Source each call adds new rows.
func (p *Producer) Publish(ctx context.Context, site string, shard codec.Shard) error {
	token, err := names.Token(site)
	if err != nil {
		return err
	}
	if err := p.turn.take(ctx); err != nil {
		return err
	}
	defer p.turn.release()
	if err := p.complete(token, &shard); err != nil {
		return fmt.Errorf("site %s: %w", names.Quote(site), err)
	}
	rows := pieces.Rows(shard, min(p.client.store.MaxPayload(), largestShard))
	subject, width := p.client.store.Subjects.Shard(token), len(shard.Columns)
	for rest, times := shard.Values, shard.Times; len(rest) > 0; shard.Notes = nil {
		size := min(len(rest), rows*width)
		if shard.Values, rest = rest[:size], rest[size:]; times != nil {
			shard.Times, times = times[:size/width], times[size/width:]
		}
		if err := p.send(ctx, subject, shard); err != nil {
			return err
		}
		shard.Offset += int64(size / width)
	}
	return nil
}

// complete checks a shard and fills in what the caller left to the producer.
func (p *Producer) complete(token string, shard *codec.Shard) error {
	if len(shard.Columns) == 0 || !slices.Equal(p.columns, shard.Columns) {
		if err := config.CheckColumns(shard.Columns); err != nil {
			return err
		}
		p.columns = slices.Clone(shard.Columns)
	}
	if len(shard.Values)%len(shard.Columns) != 0 {
		return fmt.Errorf("%d values do not make rows of %d columns", len(shard.Values), len(shard.Columns))
	}
	if shard.Times != nil && len(shard.Times) != shard.Rows() {
		return fmt.Errorf("there are %d times for %d rows", len(shard.Times), shard.Rows())
	}
	if shard.Missing == "" {
		shard.Missing = p.opts.Missing
	}
	if shard.Source == "" {
		if len(p.offsets) > 2*limits.Sites { // most of these names cannot be sites
			p.source, p.offsets = nuid.Next(), map[string]int64{}
		}
		shard.Source, shard.Offset = p.source, p.offsets[token]
		p.offsets[token] += int64(len(shard.Values) / len(shard.Columns))
	}
	return config.CheckMissing(shard.Missing)
}

func (p *Producer) send(ctx context.Context, subject string, shard codec.Shard) error {
	var buffer []byte
	gather := p.opts.Gather && 8*len(shard.Values) < smallShard
	if n := len(p.spare); n > 0 && !gather {
		buffer, p.spare = p.spare[n-1], p.spare[:n-1]
	}
	payload, err := codec.AppendShard(buffer[:0], shard)
	if err != nil {
		return err
	}
	if gather && len(payload) < min(smallShard, p.client.store.MaxPayload()-pieceRoom) {
		p.gathered = append(p.gathered, store.Write{Message: store.Message{Subject: subject, Data: payload}})
		p.gatheredBytes += len(payload)
		if len(p.gathered) < store.BatchMessages && p.gatheredBytes < windowBytes {
			return nil
		}
		return p.sendGathered(ctx)
	}
	if err := p.sendGathered(ctx); err != nil {
		return err
	}
	messages := [][]byte{payload}
	if limit := p.client.store.MaxPayload(); len(payload) > limit {
		if messages, err = pieces.Cut(payload, limit-pieceRoom); err != nil {
			return err
		}
	}
	for _, message := range messages {
		if err := p.start(ctx, subject, message); err != nil {
			return err
		}
	}
	return nil
}

// start sends a message once there is room for it in the window.
func (p *Producer) start(ctx context.Context, subject string, message []byte) error {
	for len(p.window) >= windowShards || p.bytes >= windowBytes {
		if err := p.landOldest(ctx); err != nil {
			return err
		}
	}
	p.window = append(p.window, &flight{subject, message, p.sender.Start(subject, message)})
	p.bytes += len(message)
	return nil
}

// sendGathered stores the gathered shards as a batch, or else sends each. Those of a batch that
// was stored after all then come twice, and their source and offset make them count once.
func (p *Producer) sendGathered(ctx context.Context) error {
	if p.client.store.TryBatch(ctx, p.gathered) {
		p.gathered = nil
	}
	for ; len(p.gathered) > 0; p.gathered = p.gathered[1:] {
		if err := p.start(ctx, p.gathered[0].Subject, p.gathered[0].Data); err != nil {
			return err
		}
	}
	p.gathered, p.gatheredBytes = nil, 0
	return nil
}

// Flush returns once the broker has stored every shard published so far.
func (p *Producer) Flush(ctx context.Context) error {
	if err := p.turn.take(ctx); err != nil {
		return err
	}
	defer p.turn.release()
	if err := p.sendGathered(ctx); err != nil {
		return err
	}
	for len(p.window) > 0 {
		if err := p.landOldest(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Reject logs that a message could not be made into rows, and stores it where
// [Client.Rejected] lists it. The site may be empty.
func (p *Producer) Reject(ctx context.Context, site string, message []byte, reason error) error {
	ctx = p.stalls.Watch(ctx)
	err := record.TurnAway(ctx, p.client.store, site, message, reason)
	if errors.Is(err, store.ErrNoStream) {
		if err = p.client.Ensure(ctx); err == nil {
			err = record.TurnAway(ctx, p.client.store, site, message, reason)
		}
	}
	return err
}

// Ready returns nil unless the broker is away, or keeps refusing a shard that Publish or
// Flush is waiting for. Then it says why, and what to do.
func (p *Producer) Ready() error { return cmp.Or(p.client.connected(), p.stalls.Err()) }

// landOldest waits for the oldest shard's acknowledgement. If that fails, it
// stores the whole window in order before any later shard is sent.
func (p *Producer) landOldest(ctx context.Context) error {
	for failed := false; len(p.window) > 0; {
		f := p.window[0]
		if !f.ack.Wait(ctx) {
			failed = true
			if err := p.sender.Send(p.stalls.Watch(ctx), f.subject, f.payload); err != nil {
				return err
			}
		}
		p.window[0], p.window = nil, p.window[1:]
		p.bytes -= len(f.payload)
		if len(p.spare) < 2*windowBytes/largestShard {
			p.spare = append(p.spare, f.payload)
		}
		if !failed {
			break
		}
	}
	return nil
}
