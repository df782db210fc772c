package arrowio

import (
	"errors"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const (
	// nesting is how deep fields may lie within fields.
	nesting = 32
	// sharedBytes is how far metadata may grow when parsed. FlatBuffers lets any
	// number of tables point to one string, and the parser copies it for each.
	sharedBytes = 8 << 20
	// pairBytes is the memory that a key and its value take beside their text.
	pairBytes = 64
	// uncompressed stands in place of the size of a buffer that a compressing
	// writer left as it was.
	uncompressed = -1
)

// schemaFacts is what inspection learns about a schema.
type schemaFacts struct {
	fields       int // at any depth
	batch        shape
	dictionaries map[int64]shape
	bigEndian    bool
	text         *Budget
}

// inspectSchema checks that parsing a schema takes bounded time, memory and
// stack. Like the rest of this file, it panics where [Recover] expects it to.
func inspectSchema(schema table) schemaFacts {
	facts := schemaFacts{bigEndian: schema.int16(schemaEndianness) != 0, text: NewBudget(int64(len(schema.Bytes)) + sharedBytes)}
	inspectPairs(schema, schemaMetadata, facts.text)
	facts.inspectFields(schema, schemaFields, 0, &facts.batch)
	return facts
}

func (facts *schemaFacts) inspectFields(parent table, slot, depth int, s *shape) {
	count := parent.count(slot)
	if facts.fields += count; facts.fields > limits.FieldsIn(len(parent.Bytes)) {
		must(fmt.Errorf("%w: the schema has over %d fields", ErrTooLarge, limits.FieldsIn(len(parent.Bytes))))
	}
	if count > 0 && depth == nesting {
		must(fmt.Errorf("the schema nests fields over %d deep", nesting))
	}
	for i := range count {
		field := parent.element(slot, i)
		must(facts.text.Spend(int64(len(field.vector(fieldName, 1))+typeBytes(field)), 1))
		inspectPairs(field, fieldMetadata, facts.text)
		if field.has(fieldDictionary) {
			facts.inspectEncoded(field, depth, s)
			continue
		}
		s.add(field)
		facts.inspectFields(field, fieldChildren, depth+1, s)
	}
}

// inspectEncoded takes a field whose values come in a dictionary of their own.
func (facts *schemaFacts) inspectEncoded(field table, depth int, s *shape) {
	if s != &facts.batch {
		must(errors.New("a dictionary within a dictionary is not supported"))
	}
	s.addIndices()
	var values shape
	values.add(field)
	facts.inspectFields(field, fieldChildren, depth+1, &values)
	id := field.child(fieldDictionary).int64(encodingID)
	if known, ok := facts.dictionaries[id]; ok && known != values {
		must(fmt.Errorf("dictionary %d has two types", id))
	}
	if facts.dictionaries == nil {
		facts.dictionaries = map[int64]shape{}
	}
	facts.dictionaries[id] = values
}

// typeBytes returns the size of the part of a field's type that varies.
func typeBytes(field table) int {
	switch field.byte(fieldKind) {
	case kindTimestamp:
		return len(field.child(fieldType).vector(timestampZone, 1))
	case kindUnion:
		return len(field.child(fieldType).vector(unionTypeIDs, 4))
	}
	return 0
}

func inspectPairs(owner table, slot int, budget *Budget) {
	count := owner.count(slot)
	must(budget.Spend(int64(count), pairBytes))
	for i := range count {
		pair := owner.element(slot, i)
		must(budget.Spend(int64(len(pair.vector(pairKey, 1))+len(pair.vector(pairValue, 1))), 1))
	}
}

// inspectBatch checks that what a record batch describes lies within its body,
// and takes its size once decompressed from the budget.
func inspectBatch(batch table, body []byte, budget *Budget) {
	// No length is believed that would not fit the budget at one bit a value.
	// That keeps later products from overflowing.
	shortest, longest := batch.int64(batchLength), batch.int64(batchLength)
	for node := range slices.Chunk(batch.vector(batchNodes, nodeSize), nodeSize) {
		shortest, longest = min(shortest, readInt64(node)), max(longest, readInt64(node))
	}
	if shortest < 0 {
		must(errors.New("a record batch has a negative length"))
	}
	if longest/8 > budget.limit {
		must(fmt.Errorf("%w: a record batch claims %d rows", ErrTooLarge, longest))
	}
	inspectBuffers(batch.vector(batchBuffers, bufferSize), body, batch.has(batchCompression), budget)
}

func inspectBuffers(buffers, body []byte, compressed bool, budget *Budget) {
	unclaimed := int64(len(body))
	for buffer := range slices.Chunk(buffers, bufferSize) {
		offset, size := readInt64(buffer), readInt64(buffer[8:])
		if size == 0 {
			continue
		}
		if offset < 0 || size < 0 || size > min(int64(len(body))-offset, unclaimed) {
			must(errors.New("a column lies outside its record batch"))
		}
		unclaimed -= size
		if compressed {
			if full := readInt64(body[offset : offset+size]); full != uncompressed {
				size = full
			}
		}
		must(budget.Spend(size, 1))
	}
}
