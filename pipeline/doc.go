// Package pipeline runs distributed PCA over NATS JetStream.
//
// A [Producer] publishes shards of rows. An [Estimator] folds each site's shards
// into its moments, watches it for faults and publishes a report. An [Aggregator]
// merges the reports and publishes the fleet's model as an event. All three come
// from a [Client], which also reads the results: see [Client.Models] and
// [Client.Alerts]. A [Replay] raises the same alerts from history, with no broker.
//
// Every row of an acknowledged shard is counted once, whichever process dies. The
// services keep no state of their own, and three rules make that so:
//
//   - A site's checkpoint, alerts and report, in that order, are stored before its
//     shards are freed.
//   - A checkpoint records which rows of each source it counts, so a shard that is
//     sent again adds nothing.
//   - Checkpoints, reports and events are written by compare-and-set. A service
//     that loses such a race drops what it holds and starts over from the streams.
//
// Heartbeats decide which service does which work, and nothing else: two services
// that both believe themselves the owner waste time but corrupt nothing.
package pipeline
