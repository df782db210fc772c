package arrowio

import (
	"errors"
	"fmt"
	"slices"
)

// Values of the slot fieldKind, for the types that do not have two buffers or that
// have a part of varying size.
const (
	kindNull, kindBinary, kindUtf8, kindTimestamp                 = 1, 4, 5, 10
	kindStruct, kindUnion, kindFixedSizeList                      = 13, 14, 16
	kindLargeBinary, kindLargeUtf8, kindRunEndEncoded             = 19, 20, 22
	kindBinaryView, kindUtf8View, kindListView, kindLargeListView = 23, 24, 25, 26
)

// shape counts the entries that some fields take from each list in a record
// batch's metadata. Arrow's reader runs past the end of a list that is too short,
// and would then believe sizes that were never inspected.
type shape struct {
	nodes, buffers int64
	views          int64 // fields that state how many more buffers they have
	unions         int64 // fields that had one more buffer before Arrow 1.0
}

// add counts a field without its children.
func (s *shape) add(field table) {
	s.nodes++
	switch field.byte(fieldKind) {
	case kindNull, kindRunEndEncoded:
	case kindStruct, kindFixedSizeList:
		s.buffers++
	case kindBinary, kindUtf8, kindLargeBinary, kindLargeUtf8, kindListView, kindLargeListView:
		s.buffers += 3
	case kindBinaryView, kindUtf8View:
		s.buffers, s.views = s.buffers+2, s.views+1
	case kindUnion:
		s.buffers, s.unions = s.buffers+1, s.unions+1
		if dense := field.child(fieldType).int16(unionMode) != 0; dense {
			s.buffers++
		}
	default:
		s.buffers += 2
	}
}

// addIndices counts what stands in a record batch for a dictionary-encoded field.
func (s *shape) addIndices() { s.nodes, s.buffers = s.nodes+1, s.buffers+2 }

func (s shape) check(batch table, oldUnions bool) {
	listed, needed := int64(len(batch.vector(batchBuffers, bufferSize))/bufferSize), s.buffers
	if oldUnions {
		needed += s.unions
	}
	counts := batch.vector(batchVariadicCounts, countSize)
	for count := range slices.Chunk(counts, countSize) {
		n := readInt64(count)
		if n < 0 || n > listed {
			must(fmt.Errorf("a column claims %d buffers", n))
		}
		needed += n
	}
	if listed < needed || int64(len(counts)) < s.views*countSize || int64(len(batch.vector(batchNodes, nodeSize))) < s.nodes*nodeSize {
		must(errors.New("a record batch lacks some of the columns in the schema"))
	}
}
