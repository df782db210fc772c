package columnar

import (
	"errors"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// nesting is how deep fields may lie within fields.
const nesting = 32

// A physical type is how values are stored.
type physical int32

const (
	storedGroup physical = iota - 1
	storedBoolean
	storedInt32
	storedInt64
	storedInt96
	storedFloat
	storedDouble
	storedBytes
	storedFixed
)

// A meaning is what the stored values stand for. The numbers are those of LogicalType.
type meaning int16

const (
	meansString    meaning = 1
	meansList      meaning = 3
	meansEnum      meaning = 4
	meansDecimal   meaning = 5
	meansDate      meaning = 6
	meansTime      meaning = 7
	meansTimestamp meaning = 8
	meansInteger   meaning = 10
	meansNull      meaning = 11
	meansFloat16   meaning = 15
	meansUnsigned  meaning = -1
)

// convertedTypes translates ConvertedType, which older writers give instead.
var convertedTypes = map[int32]meaning{
	0: meansString, 3: meansList, 4: meansEnum, 5: meansDecimal, 6: meansDate, 7: meansTime, 8: meansTime,
	9: meansTimestamp, 10: meansTimestamp, 11: meansUnsigned, 12: meansUnsigned, 13: meansUnsigned, 14: meansUnsigned,
}

// An element is a node of the schema.
type element struct {
	name               string
	stored             physical
	means              meaning
	length             int32 // of a fixed value
	optional, repeated bool
	children           int32
	scale, precision   int32
	unit               arrow.TimeUnit // of a timestamp or a time of day
	zone               string
}

func readElement(node *field) element {
	e := element{stored: storedGroup}
	for id, f := range node.members {
		switch id {
		case 1:
			e.stored = physical(f.int32())
		case 2:
			e.length = f.int32()
		case 3:
			repetition := f.int32()
			e.optional, e.repeated = repetition == 1, repetition == 2
		case 4:
			e.name = f.string()
		case 5:
			e.children = f.int32()
		case 6:
			converted := f.int32()
			switch e.means = convertedTypes[converted]; e.means {
			case meansTime:
				e.unit = arrow.Millisecond + arrow.TimeUnit(converted-7)
			case meansTimestamp:
				e.unit, e.zone = arrow.Millisecond+arrow.TimeUnit(converted-9), "UTC"
			default:
			}
		case 7:
			e.scale = f.int32()
		case 8:
			e.precision = f.int32()
		case 10:
			e.readLogicalType(f)
		}
	}
	return e
}

func (e *element) readLogicalType(union *field) {
	for kind, details := range union.members {
		e.means = meaning(kind)
		for id, f := range details.members {
			switch {
			case meaning(kind) == meansDecimal && id == 1:
				e.scale = f.int32()
			case meaning(kind) == meansDecimal && id == 2:
				e.precision = f.int32()
			case meaning(kind) == meansInteger && id == 2 && !f.bool():
				e.means = meansUnsigned
			case meaning(kind) == meansTimestamp && id == 1:
				if e.zone = ""; f.bool() {
					e.zone = "UTC"
				}
			case (meaning(kind) == meansTimestamp || meaning(kind) == meansTime) && id == 2:
				for unit := range f.members {
					e.unit = arrow.TimeUnit(min(max(unit, 1), 3)) // both count milli-, micro- and nanoseconds from 1
				}
			}
		}
	}
}

// width returns the bytes of a value, or 0 if that varies. A boolean is decoded to one.
func (e element) width() int {
	return [...]int{1, 4, 8, 12, 4, 8, 0, int(e.length)}[e.stored]
}

// arrowType returns the Arrow type that a flat column is read as, or nil for a damaged one.
// Those that cannot be selected need only have the right name.
func (e element) arrowType() arrow.DataType {
	if e.stored < storedBoolean || e.stored > storedFixed || e.stored == storedFixed && e.length <= 0 {
		return nil
	}
	integer := e.stored == storedInt32 || e.stored == storedInt64
	switch {
	case e.means == meansDecimal && (e.scale < 0 || e.scale > e.precision):
		return nil
	case e.means == meansDecimal && integer:
		return &arrow.Decimal64Type{Precision: e.precision, Scale: e.scale}
	case e.means == meansDecimal && e.stored >= storedBytes && e.width() <= arrow.Decimal256SizeBytes:
		return &arrow.Decimal256Type{Precision: e.precision, Scale: e.scale}
	case e.means == meansUnsigned && integer:
		return arrow.PrimitiveTypes.Uint64
	case e.means == meansFloat16 && e.width() == 2:
		return arrow.FixedWidthTypes.Float16
	case (e.means == meansString || e.means == meansEnum) && e.stored == storedBytes:
		return arrow.BinaryTypes.String
	case e.means == meansDate && e.stored == storedInt32:
		return arrow.FixedWidthTypes.Date32
	case e.means == meansTime && e.stored == storedInt32:
		return arrow.FixedWidthTypes.Time32ms
	case e.means == meansTime && integer:
		return &arrow.Time64Type{Unit: max(e.unit, arrow.Microsecond)}
	case e.means == meansTimestamp && integer:
		return &arrow.TimestampType{Unit: e.unit, TimeZone: e.zone}
	case e.means == meansNull:
		return arrow.Null
	}
	return [...]arrow.DataType{
		storedBoolean: arrow.FixedWidthTypes.Boolean, storedInt32: arrow.PrimitiveTypes.Int64, storedInt64: arrow.PrimitiveTypes.Int64,
		storedInt96: arrow.FixedWidthTypes.Timestamp_ns, storedFloat: arrow.PrimitiveTypes.Float32, storedDouble: arrow.PrimitiveTypes.Float64,
		storedBytes: arrow.BinaryTypes.Binary, storedFixed: &arrow.FixedSizeBinaryType{ByteWidth: int(e.length)},
	}[e.stored]
}

// A column is a top-level field.
type column struct {
	element
	leaf int // its place among a row group's chunks, if it is not nested
}

// topFields lists the top-level fields, as they would be in an Arrow table, and counts the leaves.
func topFields(schema []element) (fields []arrow.Field, columns []column, leaves int, _ error) {
	var open []int32 // for each ancestor, its children that are yet to start
	for i, e := range schema {
		for len(open) > 0 && open[len(open)-1] == 0 {
			open = open[:len(open)-1]
		}
		if len(open) > 0 {
			open[len(open)-1]--
		} else if i > 0 {
			return nil, nil, 0, errors.New("the Parquet schema has fields outside its root")
		}
		isLeaf := i > 0 && e.children == 0 && e.stored != storedGroup
		if len(open) == 1 {
			f := arrow.Field{Name: e.name, Type: arrow.StructOf()}
			if e.repeated || e.means == meansList {
				f.Type = arrow.ListOf(arrow.Null)
			} else if isLeaf {
				if f.Type = e.arrowType(); f.Type == nil {
					return nil, nil, 0, fmt.Errorf("column %s has a type that Parquet does not define", names.Quote(e.name))
				}
			}
			fields, columns = append(fields, f), append(columns, column{e, leaves})
		}
		if isLeaf {
			leaves++
		}
		if open = append(open, e.children); e.children < 0 || int(e.children) >= len(schema) {
			return nil, nil, 0, fmt.Errorf("a field claims %d children", e.children)
		}
		if len(open) > 1+nesting {
			return nil, nil, 0, fmt.Errorf("the schema nests fields over %d deep", nesting)
		}
	}
	return fields, columns, leaves, nil
}
