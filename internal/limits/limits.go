// Package limits holds the sizes beyond which eigenfleet refuses its input.
// Each is checked before the memory that it guards is allocated.
package limits

const (
	// Columns is the most variables that a pipeline can have.
	Columns = 1 << 17
	// ExactColumns is the most for which anything of size p×p is held.
	ExactColumns = 4096
	// NarrowColumns is the most that a site of a wider pipeline can send and still hold no others.
	NarrowColumns = 1024
	// Inputs is the most columns that are used to explain a site's others. Further ones are not refused.
	Inputs = 64
	// Fields is the most fields in a file, counting those left out.
	Fields = 8 * Columns
	// FreeFields is the most whose number is believed without bytes or values to match.
	FreeFields = 1 << 14
	// MessageFields is the most in a record of JSON.
	MessageFields = Columns + FreeFields
	// Sites is the most sites that a pipeline can have.
	Sites = 100_000
	// FloodSites is how many sites of a single row are warned of. They are not refused.
	FloodSites = 1000
	// MessageSites is the most sites in one message to a gateway.
	MessageSites = 10_000
	// BodyBytes is the largest message that a gateway takes, as sent.
	BodyBytes = 8 << 20
	// UnpackedBytes is the largest once it is decompressed.
	UnpackedBytes = 32 << 20
	// Series is the most counters whose last values a gateway remembers.
	Series = 1_000_000
	// Notes is the most notes in a shard or report.
	Notes = 64
	// NoteBytes is the longest text of one.
	NoteBytes = 400
	// RemarkBytes is the longest note that an operator can add to a verdict, an acknowledgement or a silence.
	RemarkBytes = 1000
	// NameBytes is the longest name of a site, column or source.
	NameBytes = 256
	// LineBytes is the longest line of a text file.
	LineBytes = 32 << 20
	// ShardBytes is the largest shard, both as sent and once decompressed
	// and widened to float64.
	ShardBytes = 64 << 20
	// BlockBytes is the largest piece of a file that is held whole once
	// decompressed, such as an Arrow record batch or a Parquet page.
	BlockBytes = 1 << 30
	// MessageBytes is the largest report, checkpoint or event, with its
	// parts joined.
	MessageBytes = 512 << 20
)

// FieldsIn returns the most fields that a schema of so many bytes may declare.
func FieldsIn(bytes int) int { return min(max(bytes/16, FreeFields), Fields) }
