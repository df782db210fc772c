package cli

import (
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/terminal"
)

// paragraph matches lines of prose that follow one another.
var paragraph = regexp.MustCompile(`(?m)^\S.*(?:\n\S.*)*`)

// fitHelp makes the help of a command and of those under it fit a terminal. Its paragraphs are
// filled anew, and an example goes on after a backslash.
func fitHelp(root *cobra.Command) {
	plain := root.HelpFunc()
	root.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		out := cmd.OutOrStdout()
		if width := terminal.Columns(out); width > 0 {
			cmd.Long = paragraph.ReplaceAllStringFunc(cmd.Long, func(text string) string {
				return strings.Join(terminal.Wrap(strings.ReplaceAll(text, "\n", " "), width, 0), "\n")
			})
			examples := strings.Split(cmd.Example, "\n")
			for i, example := range examples {
				if terminal.Width(example) > width {
					examples[i] = strings.Join(terminal.Wrap(example, width-2, 6), " \\\n")
				}
			}
			cmd.Example = strings.Join(examples, "\n")
		}
		var text strings.Builder // cobra writes parts of lines
		cmd.SetOut(&text)
		plain(cmd, args)
		cmd.SetOut(out)
		_, _ = io.WriteString(out, text.String()) // cobra takes no error from a help function
	})
}
