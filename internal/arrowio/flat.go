package arrowio

import (
	"encoding/binary"
	"errors"

	flatbuffers "github.com/google/flatbuffers/go"
)

// The slots of the FlatBuffers tables in Arrow's Message.fbs, Schema.fbs and
// File.fbs. Arrow's generated accessors are internal to its module.
const (
	messageVersion, messageKind, messageHeader, messageBodyLength, messageMetadata = 0, 1, 2, 3, 4

	schemaEndianness, schemaFields, schemaMetadata = 0, 1, 2

	fieldName, fieldKind, fieldType, fieldDictionary, fieldChildren, fieldMetadata = 0, 2, 3, 4, 5, 6

	batchLength, batchNodes, batchBuffers, batchCompression, batchVariadicCounts = 0, 1, 2, 3, 4

	dictionaryID, dictionaryData, dictionaryIsDelta = 0, 1, 2

	footerSchema, footerDictionaries, footerBatches = 1, 2, 3

	pairKey, pairValue = 0, 1

	encodingID = 0

	timestampZone = 1

	unionMode, unionTypeIDs = 0, 1
)

// Sizes in bytes of the structs and offsets that vectors hold.
const offsetSize, countSize, nodeSize, bufferSize, blockSize = 4, 8, 16, 16, 24

// table is a FlatBuffers table. Its methods panic if the bytes are damaged.
type table struct{ flatbuffers.Table }

func rootTable(data []byte) table {
	data = data[:len(data):len(data)]
	return table{flatbuffers.Table{Bytes: data, Pos: flatbuffers.GetUOffsetT(data)}}
}

func vtableOffset(slot int) flatbuffers.VOffsetT { return flatbuffers.VOffsetT(4 + 2*slot) }

func (t table) offset(slot int) flatbuffers.UOffsetT {
	return flatbuffers.UOffsetT(t.Offset(vtableOffset(slot)))
}

func (t table) has(slot int) bool    { return t.offset(slot) != 0 }
func (t table) byte(slot int) byte   { return t.GetByteSlot(vtableOffset(slot), 0) }
func (t table) int16(slot int) int16 { return t.GetInt16Slot(vtableOffset(slot), 0) }
func (t table) int64(slot int) int64 { return t.GetInt64Slot(vtableOffset(slot), 0) }

// child returns the table in a slot that must be filled.
func (t table) child(slot int) table {
	if !t.has(slot) {
		must(errors.New("a required part of the metadata is absent"))
	}
	return t.follow(t.Pos + t.offset(slot))
}

func (t table) follow(at flatbuffers.UOffsetT) table {
	return table{flatbuffers.Table{Bytes: t.Bytes, Pos: t.Indirect(at)}}
}

// vector returns the bytes of a vector or string whose elements have the given
// size.
func (t table) vector(slot, size int) []byte {
	offset := t.offset(slot)
	if offset == 0 {
		return nil
	}
	rest := t.Bytes[t.Vector(offset):]
	length := int64(t.VectorLen(offset)) * int64(size)
	if length < 0 || length > int64(len(rest)) {
		must(errors.New("a list in the metadata is longer than the metadata"))
	}
	return rest[:length]
}

// count returns the length of a vector of tables.
func (t table) count(slot int) int { return len(t.vector(slot, offsetSize)) / offsetSize }

// element returns one of a vector of tables.
func (t table) element(slot, i int) table {
	return t.follow(t.Vector(t.offset(slot)) + flatbuffers.UOffsetT(i*offsetSize))
}

func readInt64(data []byte) int64 { return int64(binary.LittleEndian.Uint64(data)) }
