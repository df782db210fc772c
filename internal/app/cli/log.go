package cli

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/terminal"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Service is the Annotations of a command that runs unattended, whose last
// error belongs in its log.
var Service = map[string]string{serviceKey: "yes"}

const serviceKey = "service"

func isService(cmd *cobra.Command) bool { return cmd.Annotations[serviceKey] != "" }

// Logger returns the logger of a running command.
func Logger(cmd *cobra.Command) zerolog.Logger { return *zerolog.Ctx(cmd.Context()) }

// Quiet returns a logger for services that run behind a command's own output.
// It passes on only entries of at least level, unless --log-level was given.
func Quiet(cmd *cobra.Command, level zerolog.Level) zerolog.Logger {
	if cmd.Flags().Changed("log-level") {
		return Logger(cmd)
	}
	return Logger(cmd).Level(level)
}

// IsTerminal reports whether w is a terminal.
func IsTerminal(w io.Writer) bool { return terminal.Is(w) }

type logOptions struct{ level string }

func (o *logOptions) Bind(flags *pflag.FlagSet) {
	o.level = "info"
	ChoiceVar(flags, &o.level, "log-level", "least `level` to log", "debug", "info", "warn", "error")
}

// logger writes lines for people to a terminal, and JSON anywhere else.
func (o *logOptions) logger(w io.Writer) zerolog.Logger {
	if IsTerminal(w) {
		w = console(w)
	}
	level, _ := zerolog.ParseLevel(o.level) // the flag admits only levels
	return zerolog.New(zerolog.SyncWriter(redactor{w})).Level(level).With().Timestamp().Logger()
}

// console formats entries for a terminal, in place of any progress bar there.
func console(w io.Writer) io.Writer {
	return zerolog.ConsoleWriter{
		Out:        lineClearer{w},
		TimeFormat: time.TimeOnly,
		NoColor:    os.Getenv("NO_COLOR") != "",
		FormatPrepare: func(entry map[string]any) error {
			for key, value := range entry {
				if text, ok := value.(string); ok {
					entry[key] = names.Printable(text)
				}
			}
			return nil
		},
	}
}

// failure reports the error that ended a command.
func (o *logOptions) failure(w io.Writer, cmd *cobra.Command, message string) {
	if !isService(cmd) {
		fmt.Fprintf(w, "%s: %s\n", cmd.Root().Name(), message)
		return
	}
	log := o.logger(w)
	log.Error().Msg(message)
}

type lineClearer struct{ w io.Writer }

func (c lineClearer) Write(p []byte) (int, error) {
	_, err := io.WriteString(c.w, terminal.ClearLine+string(p))
	return len(p), err
}

// redactor removes credentials from the URLs in each log entry.
type redactor struct{ w io.Writer }

func (r redactor) Write(p []byte) (int, error) {
	_, err := io.WriteString(r.w, redact(string(p)))
	return len(p), err
}

var userinfo = regexp.MustCompile(`://[^\s"]*@`)

// redact removes the user, password or token from every URL in text.
func redact(text string) string { return userinfo.ReplaceAllLiteralString(text, "://") }

// printableLines makes text safe for a terminal and keeps its line breaks.
func printableLines(text string) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	for i, line := range lines {
		lines[i] = names.Printable(strings.ReplaceAll(line, "\t", "  "))
	}
	return strings.Join(lines, "\n")
}
