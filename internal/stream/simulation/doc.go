// Package simulation has only tests. They run the estimator's and the aggregator's own
// decisions, with their store and their heartbeats, on a broker in memory and a clock that
// is made up. A seed decides who acts next and what goes wrong, so a failure can be repeated:
//
//	go test ./internal/stream/simulation -run Schedules -seed N -v
package simulation
