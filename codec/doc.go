// Package codec converts shards, reports, checkpoints, models and alerts to and
// from the bytes that eigenfleet sends and stores: Arrow IPC and JSON. The page
// docs/formats.md describes each format for writers in other languages.
//
// The decoders are made for bytes from anywhere. They do not panic, they check
// each size against a limit before allocating, and every error that they return
// matches either [ErrNewerFormat] or [ErrDamaged]. The encoders refuse what the
// decoders would.
package codec
