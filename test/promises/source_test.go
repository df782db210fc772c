//go:build slow && unix

package promises

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestTheExportedAPIIsCompatible(t *testing.T) {
	t.Parallel()
	apidiff := func(v version, args ...string) string {
		p := harness.Command{Path: testkit.Tool(t, "apidiff"), Args: args, Dir: v.root}.Start(t)
		p.Succeed()
		return p.Stdout()
	}
	for _, name := range packages {
		path, exported := "github.com/eigenfleet/eigenfleet/"+name, filepath.Join(t.TempDir(), name)
		apidiff(release(t), "-w", exported, path)
		// This constant is documented to rise. test/upgrade opens a store of each lower value.
		risen := fmt.Sprintf("- CheckpointFormat: value changed from %d to %d\n", releasedFormat, codec.CheckpointFormat)
		if changes := strings.Replace(apidiff(current(t), "-incompatible", exported, path), risen, "", 1); changes != "" {
			t.Errorf("%s:\n%s", name, changes)
		}
	}
}

// apidiff does not look at tags, and a running pipeline does not show every field.
func TestExportedFieldsKeepTheirJSONNames(t *testing.T) {
	keeps(t, func(v version) (fields []string) {
		for _, name := range packages {
			paths, err := filepath.Glob(filepath.Join(v.root, name, "*.go"))
			testkit.Check(t, err)
			for _, path := range paths {
				file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
				if testkit.Check(t, err); !strings.HasSuffix(path, "_test.go") {
					fields = append(fields, jsonNames(file)...)
				}
			}
		}
		return fields
	}, "pipeline.Site.LastReport is last_report", "codec.Checkpoint.Seen is rows_seen")
}

func jsonNames(file *ast.File) (fields []string) {
	owner := ""
	for node := range ast.Preorder(file) {
		switch node := node.(type) {
		case *ast.TypeSpec:
			owner = node.Name.Name
		case *ast.Field:
			if ast.IsExported(owner) && node.Tag != nil && len(node.Names) > 0 {
				name, _, _ := strings.Cut(reflect.StructTag(strings.Trim(node.Tag.Value, "`")).Get("json"), ",")
				fields = append(fields, file.Name.Name+"."+owner+"."+node.Names[0].Name+" is "+name)
			}
		}
	}
	return fields
}

var (
	helpFlag    = regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z-]+)( \S)?`)
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z]+) {2,}[A-Z]`)
)

func TestEveryCommandAndFlagRemains(t *testing.T) {
	keeps(t, func(v version) (flags []string) {
		var walk func(command string)
		walk = func(command string) {
			words := strings.Fields(command + " --help")
			_, help, _ := strings.Cut(v.run(words[0], words[1:]...), "\nUsage:")
			for _, match := range helpFlag.FindAllStringSubmatch(help, -1) {
				if match[2] != "" {
					match[1] += " VALUE"
				}
				flags = append(flags, command+" "+match[1])
			}
			for _, match := range helpCommand.FindAllStringSubmatch(help, -1) {
				if match[1] != "help" {
					walk(command + " " + match[1])
				}
			}
		}
		for _, program := range programs {
			walk(program)
		}
		return flags
	}, "producer --follow", "eigenfleet baseline pin --nats VALUE", "aggregator --leaf-domains VALUE")
}
