package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	pipelinesKey = "pipelines"
	configBytes  = 4 << 20
)

// processKeys are the settings that all pipelines of a process have in common.
var processKeys = strings.Fields(`pipeline log-level memory store listen mqtt insecure dry-run nats user password creds inbox-prefix
	tls-ca tls-cert tls-key http http-host http-user http-password http-tls-cert http-tls-key viewer-user viewer-password
	gateway gateway-tls-cert gateway-tls-key`)

// A configuration is what a configuration file holds.
type configuration struct {
	path     string
	settings map[string]setting
	sections []section // in the file's order
}

// A section is one pipeline's own settings.
type section struct {
	name     string
	settings map[string]setting
}

// readConfig reads a YAML mapping from flag names to values, and from "pipelines" to a mapping
// of that kind for each pipeline.
func readConfig(path string, known map[string]bool) (c configuration, _ error) {
	pairs, err := readMapping(path)
	if err != nil {
		return c, err
	}
	c.path = path
	var flat []*yaml.Node
	for pair := range slices.Chunk(pairs, 2) {
		switch {
		case pair[0].Value != pipelinesKey:
			flat = append(flat, pair...)
		case c.sections != nil:
			return c, fmt.Errorf("%s: %s is set twice", c.place(pair[0]), pipelinesKey)
		default:
			if c.sections, err = c.readSections(pair[1], known); err != nil {
				return c, err
			}
		}
	}
	c.settings, err = c.readSettings(flat, known)
	return c, err
}

func (c configuration) place(node *yaml.Node) string {
	return fmt.Sprintf("%s, line %d", c.path, node.Line)
}

func (c configuration) readSettings(pairs []*yaml.Node, known map[string]bool) (map[string]setting, error) {
	settings := map[string]setting{}
	for pair := range slices.Chunk(pairs, 2) {
		key, origin := pair[0].Value, c.place(pair[0])
		if !known[key] {
			name, _, _ := strings.Cut(key, ":") // "password:x" lacks its space
			return nil, fmt.Errorf("%s: unknown key %q: keys are flag names without the leading dashes", origin, name)
		}
		if _, twice := settings[key]; twice {
			return nil, fmt.Errorf("%s: %s is set twice", origin, key)
		}
		s, ok := parseSetting(pair[1])
		if !ok {
			return nil, fmt.Errorf("%s: %s needs a value or a list of values", origin, key)
		}
		s.origin = origin
		settings[key] = s
	}
	return settings, nil
}

func (c configuration) readSections(node *yaml.Node, known map[string]bool) (sections []section, _ error) {
	if node.Kind != yaml.MappingNode || len(node.Content) == 0 {
		return nil, fmt.Errorf("%s: %s needs each pipeline's name, with its settings indented below that", c.place(node), pipelinesKey)
	}
	for pair := range slices.Chunk(node.Content, 2) {
		name, err := expand(pair[0].Value)
		err = cmp.Or(err, pipeline.Options{Pipeline: name}.Validate())
		switch {
		case err != nil:
			return nil, fmt.Errorf("%s: %w", c.place(pair[0]), err)
		case name == "" || pair[1].Kind != yaml.MappingNode && pair[1].Tag != "!!null":
			return nil, fmt.Errorf(`%s: a pipeline needs a name, and below it lines of the form "flag: value"`, c.place(pair[0]))
		case slices.ContainsFunc(sections, func(s section) bool { return strings.EqualFold(s.name, name) }):
			return nil, fmt.Errorf("%s: the pipeline %s is listed twice", c.place(pair[0]), name)
		}
		settings, err := c.readSettings(pair[1].Content, known)
		if err == nil {
			err = completeSection(settings)
		}
		if err != nil {
			return nil, err
		}
		sections = append(sections, section{name, settings})
	}
	return sections, nil
}

// completeSection checks a pipeline's settings and fills in their variables. A value that
// thereby becomes empty is left out, as an empty EIGENFLEET_ variable is.
func completeSection(settings map[string]setting) error {
	for key, s := range settings {
		if slices.Contains(processKeys, key) {
			return fmt.Errorf("%s: %s is the same for all pipelines; move it to the top level of the file", s.origin, key)
		}
		var values []string
		for _, text := range s.values {
			value, err := expand(text)
			if err != nil {
				return fmt.Errorf("%s: %w", s.origin, err)
			}
			if value != "" || text == "" {
				values = append(values, value)
			}
		}
		if len(values) == 0 && len(s.values) > 0 {
			delete(settings, key)
		} else {
			settings[key] = setting{s.origin, values, s.list}
		}
	}
	return nil
}

var variable = regexp.MustCompile(`\$\{(\w+)(:-[^}]*)?\}`)

// expand replaces ${NAME} and ${NAME:-DEFAULT} with what the environment holds, as a shell does.
func expand(text string) (_ string, err error) {
	expanded := variable.ReplaceAllStringFunc(text, func(reference string) string {
		parts := variable.FindStringSubmatch(reference)
		fallback, optional := strings.CutPrefix(parts[2], ":-")
		value := cmp.Or(os.Getenv(parts[1]), fallback)
		if value == "" && !optional {
			err = fmt.Errorf("the variable %s is not set; write ${%[1]s:-} if the setting may be left out", parts[1])
		}
		return value
	})
	return expanded, err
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
