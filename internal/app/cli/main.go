// Package cli holds what the commands share: flags and where their values come
// from, logging, exit statuses and the wiring of the services.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/terminal"
)

// Exit statuses.
const (
	exitOK      = 0
	exitFailure = 1
	exitUsage   = 2
)

// version is set for a release with -ldflags "-X".
var version string

// Version returns the release, or else what the Go toolchain recorded.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}

// usageError is a mistake in how a command was called.
type usageError struct{ error }

// Usagef returns an error that makes the command exit with status 2.
func Usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// Main runs a program and exits. The first interrupt or termination signal
// cancels the command's context; a second one ends the process at once.
func Main(root *cobra.Command) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, cancel := context.WithCancel(context.Background())
	received := make(chan os.Signal, 1)
	signal.Notify(received, signals...)
	go func() {
		<-received
		signal.Stop(received)
		cancel()
	}()
	os.Exit(execute(ctx, root, os.Args[1:], terminal.Wrapping(os.Stdout), terminal.Wrapping(os.Stderr)))
}

// execute runs the command that args select and returns its exit status.
func execute(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) int {
	var logs logOptions
	started := false
	root.Version = Version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.SetFlagErrorFunc(flagError)
	root.PersistentFlags().String(configFlag, "", "read settings from this YAML `file`, whose keys are flag names")
	logs.Bind(root.PersistentFlags())
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		file, err := applySettings(cmd)
		if err != nil {
			return err
		}
		ctx := context.WithValue(cmd.Context(), invocationKey{}, invocation{args, file})
		cmd.SetContext(logs.logger(stderr).WithContext(ctx))
		tellPassedOver(cmd, file)
		if err := cmd.ValidateRequiredFlags(); err != nil {
			return err
		}
		started = true
		return nil
	}
	keepFlagOrder(root)
	fitHelp(root)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitOK
	}
	message := printableLines(redact(err.Error()))
	switch {
	case !started || errors.As(err, new(usageError)):
		fmt.Fprintf(stderr, "%s: %s\nRun '%s --help' for usage.\n", root.Name(), message, cmd.CommandPath())
		return exitUsage
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		message = "interrupted"
	}
	logs.failure(stderr, cmd, message)
	return exitFailure
}

// keepFlagOrder makes the help list flags as they were declared, by topic.
func keepFlagOrder(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	for _, sub := range cmd.Commands() {
		keepFlagOrder(sub)
	}
}

// flagError rewords the flag errors that would repeat the text after a
// mistyped flag, which may be a password.
func flagError(_ *cobra.Command, err error) error {
	var unknown *pflag.NotExistError
	if errors.As(err, &unknown) && unknown.GetSpecifiedShortnames() != "" {
		return fmt.Errorf("unknown flag -%s: flags start with two dashes", unknown.GetSpecifiedName())
	}
	if errors.As(err, new(*pflag.InvalidSyntaxError)) {
		return errors.New("a flag is misspelt: write --name or --name=value")
	}
	return err
}

// Args checks that a command has from least to most arguments; most < 0 sets
// no upper limit. what describes them. Unlike cobra's checks it never repeats
// an argument, which may be the tail of an unquoted password.
func Args(least, most int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || most >= 0 && len(args) > most {
			return Usagef("%s takes %s", cmd.Name(), what)
		}
		return nil
	}
}

// NoArgs refuses any argument.
var NoArgs = Args(0, 0, "no arguments")

// Usage marks err, which may be nil, as a mistake in the command line.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// OutliveReader keeps the process alive if the reader of its output goes away,
// so that it can clean up, until the returned function is called.
func OutliveReader() (restore func()) {
	broken := make(chan os.Signal, 1)
	signal.Notify(broken, syscall.SIGPIPE)
	return func() { signal.Stop(broken) }
}
