package cli

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	configFlag = "config"
	envPrefix  = "EIGENFLEET_"
)

// setting is the value of a flag as the environment or a file gives it.
type setting struct {
	origin string
	values []string // one, unless the file holds a list
	list   bool
}

// applySettings gives each flag that the command line left out its value from the section of the
// command's pipeline, or else from the environment, or else from the top of the configuration
// file, which it returns. A service gets its sections from [Pipelines].
func applySettings(cmd *cobra.Command) (file configuration, err error) {
	flags := cmd.Flags()
	if path := firstValue(flags, configFlag); path != "" {
		if file, err = readConfig(path, knownKeys(cmd.Root())); err != nil {
			return file, err
		}
	}
	// Only the flag of BindSection has no default.
	if file.sections == nil && flags.Changed(pipelineFlag) && flags.Lookup(pipelineFlag).DefValue == "" {
		return file, errors.New("--pipeline has no effect without a --config file that lists pipelines")
	}
	if file.sections == nil || isService(cmd) || flags.Lookup(pipelineFlag) == nil {
		return file, applyShared(flags, file)
	}
	chosen, err := file.choose(flags)
	if err != nil {
		return file, err
	}
	return file, applySection(flags, file, chosen)
}

// firstValue returns what the command line or the environment gives for a flag, before that is applied.
func firstValue(flags *pflag.FlagSet, name string) string {
	if flags.Changed(name) {
		return flags.Lookup(name).Value.String()
	}
	return os.Getenv(variableOf(name))
}

func applyShared(flags *pflag.FlagSet, file configuration) error {
	if err := apply(flags, environment(flags)); err != nil {
		return err
	}
	return apply(flags, file.settings)
}

// apply sets the flags that no stronger source has set. A flag counts as set
// when its opposite is, as --header is by --no-header.
func apply(flags *pflag.FlagSet, settings map[string]setting) error {
	var open []*pflag.Flag
	flags.VisitAll(func(f *pflag.Flag) {
		opposite, negative := strings.CutPrefix(f.Name, "no-")
		if !negative {
			opposite = "no-" + f.Name
		}
		if _, ok := settings[f.Name]; ok && !f.Changed && !flags.Changed(opposite) {
			open = append(open, f)
		}
	})
	for _, f := range open {
		s := settings[f.Name]
		if err := s.assign(f); err != nil {
			return fmt.Errorf("%s: invalid value for %s: %w", s.origin, f.Name, err)
		}
		f.Changed, f.Annotations = true, map[string][]string{originKey: {s.origin}}
	}
	return nil
}

// originKey marks a flag that was set by a variable or a file.
const originKey = "origin"

// Typed reports whether any of the flags was given on the command line.
func Typed(cmd *cobra.Command, flags ...string) bool {
	return slices.ContainsFunc(flags, func(name string) bool {
		return cmd.Flags().Changed(name) && cmd.Flags().Lookup(name).Annotations[originKey] == nil
	})
}

// Idle refuses flags that have no effect in some case. Of a variable or a file, which may be
// meant for other commands too, it only tells. So it does of a flag that is meant for several pipelines.
func Idle(cmd *cobra.Command, when string, flags ...string) error {
	for _, name := range flags {
		log := Logger(cmd)
		switch typed := Typed(cmd, name); {
		case typed && PipelineCount(cmd) < 2:
			return Usagef("--%s has no effect %s", name, when)
		case typed:
			log.Warn().Msgf("--%s has no effect %s", name, when)
		case cmd.Flags().Changed(name):
			log.Info().Msgf("%s: %s has no effect %s", cmd.Flags().Lookup(name).Annotations[originKey][0], name, when)
		}
	}
	return nil
}

// tellPassedOver names the keys of the configuration file that belong to other commands.
func tellPassedOver(cmd *cobra.Command, file configuration) {
	all := map[string]setting{}
	maps.Copy(all, file.settings)
	for _, s := range file.sections {
		maps.Copy(all, s.settings)
	}
	log := Logger(cmd)
	entry := log.Debug()
	if isService(cmd) {
		entry = log.Info()
	}
	if keys := slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(key string) bool { return cmd.Flags().Lookup(key) != nil }); len(keys) > 0 {
		entry.Strs("keys", keys).Msg("passing over settings that only other commands have")
	}
}

func (s setting) assign(f *pflag.Flag) error {
	if !s.list {
		return f.Value.Set(s.values[0])
	}
	list, ok := f.Value.(pflag.SliceValue)
	if !ok {
		return errors.New("it takes one value, not a list")
	}
	return list.Replace(s.values)
}

// environment returns the flags' EIGENFLEET_* variables. An empty one is unset.
func environment(flags *pflag.FlagSet) map[string]setting {
	settings := map[string]setting{}
	flags.VisitAll(func(f *pflag.Flag) {
		name := variableOf(f.Name)
		if value := os.Getenv(name); value != "" && settable(f.Name) {
			settings[f.Name] = setting{origin: name, values: []string{value}}
		}
	})
	return settings
}

func variableOf(flag string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func settable(name string) bool { return name != "help" && name != "version" }

// group is a set of flags.
type group interface{ Bind(*pflag.FlagSet) }

// otherServiceKeys are the further flags of producer and of serve. They are listed because
// declaring them here would link the file readers and the broker into every command.
const otherServiceKeys = `site follow flush site-column group-column header no-header skip-lines delimiter decimal
	encoding sheet format skip-bad-lines store listen mqtt insecure dry-run gateway gateway-token gateway-tls-cert gateway-tls-key
	measurement topic from-mqtt mqtt-user mqtt-password mqtt-ca mqtt-cert mqtt-key mqtt-version mqtt-client-id`

// knownKeys returns the keys that a configuration file may hold: the flags of
// this program and of the services, so that one file can serve them all.
func knownKeys(root *cobra.Command) map[string]bool {
	known := map[string]bool{}
	add := func(f *pflag.Flag) { known[f.Name] = settable(f.Name) && f.Name != configFlag }
	var walk func(*cobra.Command)
	walk = func(cmd *cobra.Command) {
		cmd.LocalFlags().VisitAll(add)
		for _, sub := range cmd.Commands() {
			walk(sub)
		}
	}
	walk(root)
	for _, service := range []group{new(Estimator), new(Aggregator)} {
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		service.Bind(flags)
		flags.VisitAll(add)
	}
	for key := range strings.FieldsSeq(otherServiceKeys) {
		known[key] = true
	}
	return known
}
