package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

const pipelineFlag = "pipeline"

// An invocation is what a running command was given.
type invocation struct {
	args []string
	file configuration
}

type invocationKey struct{}

func invocationOf(cmd *cobra.Command) invocation {
	given, _ := cmd.Context().Value(invocationKey{}).(invocation)
	return given
}

// PipelineCount returns how many pipelines the configuration file lists.
func PipelineCount(cmd *cobra.Command) int { return len(invocationOf(cmd).file.sections) }

// Heading returns the name of a command's pipeline if there are others to tell it from, and otherwise nothing.
func Heading(cmd *cobra.Command) string {
	if PipelineCount(cmd) < 2 {
		return ""
	}
	return cmd.Flag(pipelineFlag).Value.String()
}

// BindSection declares --pipeline for a command that only takes its settings from one.
func BindSection(flags *pflag.FlagSet) {
	flags.String(pipelineFlag, "", "`name` of the pipeline whose settings in --config apply")
}

// A Pipeline is a service's flags as they are for one pipeline.
type Pipeline[F any] struct {
	Flags *F
	// Cmd is the command with those flags, and with a logger that names the pipeline.
	Cmd *cobra.Command
}

// Explain says which pipeline an error is about, if the configuration file lists any. The error may be nil.
func (p Pipeline[F]) Explain(err error) error { return withPipeline(p.Cmd, err) }

func withPipeline(cmd *cobra.Command, err error) error {
	if err == nil || PipelineCount(cmd) == 0 {
		return err
	}
	return fmt.Errorf("pipeline %s: %w", cmd.Flag(pipelineFlag).Value, err)
}

// groupOf is a pointer to a set of flags.
type groupOf[F any] interface {
	*F
	group
}

// Pipelines returns those that a service is to run: each that the configuration file lists, or the
// one that the command line names. Without such a list it returns the command's own flags.
func Pipelines[F any, G groupOf[F]](cmd *cobra.Command, own G) ([]Pipeline[F], error) {
	sections := invocationOf(cmd).file.sections
	if sections == nil || !isService(cmd) || Typed(cmd, pipelineFlag) {
		one, err := OnePipeline(cmd, own)
		return []Pipeline[F]{one}, err
	}
	pipelines := make([]Pipeline[F], len(sections))
	for i, s := range sections {
		var err error
		if pipelines[i], err = newPipeline[F, G](cmd, s); err != nil {
			return nil, err
		}
	}
	return pipelines, nil
}

// OnePipeline is for a service that can work on only one.
func OnePipeline[F any, G groupOf[F]](cmd *cobra.Command, own G) (Pipeline[F], error) {
	file := invocationOf(cmd).file
	if file.sections == nil || !isService(cmd) {
		return Pipeline[F]{own, cmd}, nil
	}
	chosen, err := file.choose(cmd.Flags())
	if err != nil {
		return Pipeline[F]{}, err
	}
	return newPipeline[F, G](cmd, chosen)
}

// newPipeline reads the command line and the settings again, into flags that are the pipeline's alone.
func newPipeline[F any, G groupOf[F]](cmd *cobra.Command, s section) (Pipeline[F], error) {
	given, own := invocationOf(cmd), *cmd
	p := Pipeline[F]{new(F), &own}
	own.ResetFlags()
	G(p.Flags).Bind(own.Flags())
	own.Flags().AddFlagSet(cmd.Flags()) // those of every command, such as --config
	log := Logger(cmd).With().Str(pipelineFlag, s.name).Logger()
	own.SetContext(log.WithContext(cmd.Context()))
	if err := own.Flags().Parse(given.args); err != nil {
		return p, Usage(err)
	}
	for _, key := range slices.Sorted(maps.Keys(s.settings)) {
		if Typed(&own, key) {
			log.Warn().Msgf("%s: %s is overridden by the command line", s.settings[key].origin, key)
		}
	}
	return p, Usage(applySection(own.Flags(), given.file, s))
}

// choose returns the section that --pipeline names, or else the only one, or else the default one.
func (c configuration) choose(flags *pflag.FlagSet) (section, error) {
	name := firstValue(flags, pipelineFlag)
	if name == "" {
		name = strings.Join(c.settings[pipelineFlag].values, "")
	}
	var listed []string
	for _, s := range c.sections {
		if s.name == cmp.Or(name, DefaultPipeline) || name == "" && len(c.sections) == 1 {
			return s, nil
		}
		listed = append(listed, s.name)
	}
	if name == "" {
		return section{}, Usagef("%s has the pipelines %s: name one with --pipeline", c.path, names.List(listed))
	}
	return section{}, Usagef("%s has no pipeline %s, only %s", c.path, names.Quote(name), names.List(listed))
}

// applySection gives flags their values for one pipeline.
func applySection(flags *pflag.FlagSet, file configuration, s section) error {
	own := maps.Clone(s.settings)
	own[pipelineFlag] = setting{origin: file.path, values: []string{s.name}}
	isOwn := func(key string) bool { return own[key].origin != "" && !flags.Changed(key) }
	ownBacklog, ownLink := isOwn("backlog"), isOwn("dashboard-url")
	if err := cmp.Or(apply(flags, own), applyShared(flags, file)); err != nil {
		return err
	}
	// Two settings that are given for all pipelines are not the same for each.
	if f := flags.Lookup("backlog"); flags.Changed("backlog") && !ownBacklog {
		total, _ := parseSize(f.Value.String()) // it has been parsed before
		if err := f.Value.Set(strconv.FormatInt(max(total/int64(len(file.sections)), 1), 10)); err != nil {
			return err
		}
	}
	if f := flags.Lookup("dashboard-url"); f != nil && f.Value.String() != "" && !ownLink {
		return f.Value.Set(strings.TrimSuffix(f.Value.String(), "/") + PathOf(s.name) + "/")
	}
	return nil
}

// PathOf returns the path under which a process serves one of its pipelines.
func PathOf(pipeline string) string { return "/pipelines/" + pipeline }
