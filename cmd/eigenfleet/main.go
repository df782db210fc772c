// Command eigenfleet is the operator's tool, and the whole pipeline in one process.
package main

import (
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
)

func main() { cli.Main(rootCommand()) }

func rootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use: "eigenfleet",
		Long: `eigenfleet keeps one live PCA model of a fleet whose sites share only a few
eigenpairs, and says which site and which sensor has gone wrong.

A flag that is left out is read from the variable EIGENFLEET_<FLAG_NAME>, and
failing that from the --config file.`,
		Example: `  eigenfleet demo
  eigenfleet run --standardize --rank 3 plant-a.csv plant-b.csv
  eigenfleet replay plant-a.csv plant-b.csv
  eigenfleet serve --standardize --rank 3`,
	}
	addGroup(root, "Run a pipeline in this process:", demoCommand(), runCommand(), replayCommand(), serveCommand())
	addGroup(root, "Work with a running pipeline:", modelCommand(), watchCommand(), sitesCommand(), conditionCommand(), columnsCommand(),
		rejectedCommand(), baselineCommand(), forgetCommand(), simulateCommand(), healthCommand())
	addGroup(root, "Respond to an alarm:", alertsCommand(), evidenceCommand(), ackCommand(), verdictCommand(), verdictsCommand(),
		silenceCommand(), silencesCommand(), acceptCommand())
	addGroup(root, "Keep the store of serve safe:", backupCommand(), restoreCommand())
	addGroup(root, "Apply a saved model to a file:", scoreCommand(), transformCommand())
	addGroup(root, "Check the method:", experimentCommand())
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}
