package render

import (
	"io"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Rejection writes why a message was refused, as one line.
func Rejection(w io.Writer, r pipeline.Rejection) error {
	return Line(w, "%s: %s (%s)", r.Site, r.Reason, Count(len(r.Payload), "byte"))
}
