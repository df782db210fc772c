package render

import (
	"fmt"
	"io"

	"github.com/eigenfleet/eigenfleet/pca"
)

// Trial is how one method did on a fleet.
type Trial struct {
	Method pca.Method `json:"method"`
	Rank   int        `json:"rank"`
	// Comparison is nil if the method gave no model, and Failure then says why.
	*pca.Comparison
	Failure string `json:"failure,omitempty"`
	// ReportBytes is the size of a site's report, on average.
	ReportBytes int64 `json:"report_bytes"`
}

const trialLegend = `Captured          variance along the components, as a share of pooled PCA's
Distance          between the two eigenspaces: the Frobenius norm of the projectors' difference
Eigenvalue error  the worst, relative to pooled PCA's
Bytes per site    the size of a site's report, on average
`

// Trials writes a table that compares the methods with pooled PCA.
func Trials(w io.Writer, trials []Trial) error {
	table := grid{align: "lrrrrl"}
	table.add("Method", "Captured", "Distance", "Eigenvalue error", "Bytes per site")
	for _, t := range trials {
		if t.Comparison == nil {
			table.add(string(t.Method), "-", "-", "-", grouped(t.ReportBytes), t.Failure)
			continue
		}
		table.add(string(t.Method), fmt.Sprintf("%.3f%%", 100*t.Captured), fmt.Sprintf("%.4f", t.Distance),
			fmt.Sprintf("%.2f%%", 100*t.EigenvalueError), grouped(t.ReportBytes))
	}
	_, err := fmt.Fprintf(w, "\n%s\n%s", table.text(w), trialLegend)
	return err
}
