package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE|FOLDER",
		Short: "Write the whole store to one file, even while serve runs",
		Long: `Write the store of serve, with all its pipelines, to a new .tar.gz file. Given a
folder, it names the file after the time. It never replaces a file.

The backup holds the store as it was at one instant, and serve need not stop,
except on Windows. It holds raw rows, so only its owner can read it.`,
		Example: `  eigenfleet backup fleet.tar.gz
  sudo eigenfleet backup --store /var/lib/eigenfleet /var/backups`,
		Args: cli.Args(1, 1, "the file to write, or a folder for it"),
	}
	return onStore(cmd, func(store, file string) error {
		if info, err := os.Stat(file); err == nil && info.IsDir() {
			file = filepath.Join(file, time.Now().UTC().Format("eigenfleet-20060102T150405Z.tar.gz"))
		}
		contents, err := broker.Backup(cmd.Context(), store, file)
		if err != nil {
			return fmt.Errorf("cannot back up %s to %s: %w", store, file, err)
		}
		return render.Line(cmd.OutOrStdout(), "Backed up %s to %s.", describeBackup(contents), file)
	})
}

func restoreCommand() *cobra.Command {
	var replace bool
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a store from a backup",
		Long: `Make the --store folder hold what a backup holds. Stop serve first.

The whole file is checked before anything is changed. If the folder holds a store
already, the command refuses. With --replace it moves that store into a subfolder,
which you can delete later.`,
		Example: `  eigenfleet restore fleet.tar.gz
  sudo eigenfleet restore --store /var/lib/eigenfleet --replace fleet.tar.gz`,
		Args: cli.Args(1, 1, "one file that 'eigenfleet backup' wrote"),
	}
	cmd.Flags().BoolVar(&replace, "replace", false, "move aside the store that is there; counts only on the command line")
	return onStore(cmd, func(store, file string) error {
		contents, aside, err := broker.Restore(cmd.Context(), file, store, replace && cli.Typed(cmd, "replace"))
		if err != nil {
			return fmt.Errorf("cannot restore %s to %s: %w", file, store, err)
		}
		err = render.Line(cmd.OutOrStdout(), "Restored %s to %s.", describeBackup(contents), store)
		if err != nil || aside == "" {
			return err
		}
		return render.Line(cmd.OutOrStdout(), "The store that was there is now in %s. Delete that when you no longer need it.", aside)
	})
}

// onStore gives a command the flag --store, and runs it on that folder's full path and its one argument.
func onStore(cmd *cobra.Command, run func(store, file string) error) *cobra.Command {
	folder := cmd.Flags().String("store", broker.DefaultStore, "`folder` in which serve keeps its state")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if args[0] == files.Stdin || args[0] == "" || *folder == "" {
			return cli.Usagef("%s needs the names of a file and of a --store folder, and takes no pipe", cmd.Name())
		}
		store, err := filepath.Abs(*folder)
		if err != nil {
			return err
		}
		return run(store, args[0])
	}
	return cmd
}

func describeBackup(c broker.Contents) string {
	return fmt.Sprintf("%s (%s) as of %s", render.Count(len(c.Pipelines), "pipeline"), names.List(c.Pipelines), display.Zone{}.Moment(c.Taken))
}
