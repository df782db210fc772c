package cli

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"
)

const (
	configFlag  = "config"
	envPrefix   = "EIGENFLEET_"
	configBytes = 4 << 20
)

// setting is the value of a flag as the environment or a file gives it.
type setting struct {
	origin string
	values []string // one, unless the file holds a list
	list   bool
}

// applySettings gives each flag that the command line left out its value from
// the environment or, failing that, from the configuration file. It returns the keys of that
// for which the command has no flag.
func applySettings(cmd *cobra.Command) (others []string, _ error) {
	flags := cmd.Flags()
	if err := apply(flags, environment(flags)); err != nil {
		return nil, err
	}
	path := flags.Lookup(configFlag).Value.String()
	if path == "" {
		return nil, nil
	}
	settings, err := readConfig(path, knownKeys(cmd.Root()))
	if err != nil {
		return nil, err
	}
	others = slices.DeleteFunc(slices.Sorted(maps.Keys(settings)), func(key string) bool { return flags.Lookup(key) != nil })
	return others, apply(flags, settings)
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
// meant for other commands too, it only tells.
func Idle(cmd *cobra.Command, when string, flags ...string) error {
	for _, name := range flags {
		if Typed(cmd, name) {
			return Usagef("--%s has no effect %s", name, when)
		} else if cmd.Flags().Changed(name) {
			log := Logger(cmd)
			log.Info().Msgf("%s: %s has no effect %s", cmd.Flags().Lookup(name).Annotations[originKey][0], name, when)
		}
	}
	return nil
}

// tellPassedOver names the keys of the configuration file that belong to other commands.
func tellPassedOver(cmd *cobra.Command, keys []string) {
	log := Logger(cmd)
	entry := log.Debug()
	if cmd.Annotations[serviceKey] != "" {
		entry = log.Info()
	}
	if len(keys) > 0 {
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
		name := envPrefix + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && settable(f.Name) {
			settings[f.Name] = setting{origin: name, values: []string{value}}
		}
	})
	return settings
}

func settable(name string) bool { return name != "help" && name != "version" }

// group is a set of flags.
type group interface{ Bind(*pflag.FlagSet) }

// otherServiceKeys are the further flags of producer and of serve. They are listed because
// declaring them here would link the file readers and the broker into every command.
const otherServiceKeys = `site follow flush site-column group-column header no-header skip-lines delimiter decimal
	encoding sheet format skip-bad-lines store listen mqtt insecure dry-run gateway gateway-token gateway-tls-cert gateway-tls-key
	topic from-mqtt mqtt-user mqtt-password mqtt-ca mqtt-cert mqtt-key mqtt-version mqtt-client-id`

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

// readConfig reads a flat YAML mapping from flag names to values.
func readConfig(path string, known map[string]bool) (map[string]setting, error) {
	pairs, err := readMapping(path)
	if err != nil {
		return nil, err
	}
	settings := map[string]setting{}
	for i := 0; i < len(pairs); i += 2 {
		key, value := pairs[i], pairs[i+1]
		origin := fmt.Sprintf("%s, line %d", path, key.Line)
		if !known[key.Value] {
			name, _, _ := strings.Cut(key.Value, ":") // "password:x" lacks its space
			return nil, fmt.Errorf("%s: unknown key %q: keys are flag names without the leading dashes", origin, name)
		}
		if _, twice := settings[key.Value]; twice {
			return nil, fmt.Errorf("%s: %s is set twice", origin, key.Value)
		}
		s, ok := parseSetting(value)
		if !ok {
			return nil, fmt.Errorf("%s: %s needs a value or a list of values", origin, key.Value)
		}
		s.origin = origin
		settings[key.Value] = s
	}
	return settings, nil
}

var yamlLine = regexp.MustCompile(`line \d+`)

// readMapping returns the keys and values of a YAML file in turn.
func readMapping(path string) ([]*yaml.Node, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var document yaml.Node
	switch err := yaml.NewDecoder(io.LimitReader(file, configBytes)).Decode(&document); {
	case errors.Is(err, io.EOF):
		return nil, nil
	case err != nil:
		// The parser's own words may quote a password.
		return nil, fmt.Errorf("%s: not valid YAML", strings.TrimSuffix(path+", "+yamlLine.FindString(err.Error()), ", "))
	}
	switch top := document.Content[0]; {
	case top.Kind == yaml.MappingNode:
		return top.Content, nil
	case top.Tag == "!!null":
		return nil, nil
	}
	return nil, fmt.Errorf("%s: expected lines of the form \"flag: value\"", path)
}

func parseSetting(node *yaml.Node) (setting, bool) {
	s, items := setting{}, []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		s.list, items = true, node.Content
	}
	for _, item := range items {
		if item.Kind != yaml.ScalarNode || item.Tag == "!!null" {
			return s, false
		}
		s.values = append(s.values, item.Value)
	}
	return s, true
}
