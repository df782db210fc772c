// Command local-estimator turns the shards of its sites into reports.
package main

import "github.com/eigenfleet/eigenfleet/internal/app/cli"

func main() { cli.Main(cli.EstimatorCommand()) }
