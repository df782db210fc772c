package arrowio

import (
	"bytes"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// gate stands between a source and Arrow's reader, and lets through only the
// messages that pass inspection.
type gate struct {
	source  source
	schema  schemaFacts
	pending *message // read from the source, and next in line

	// budget pays for the messages and scratch for what Arrow's reader allocates.
	// They are renewed for each record batch if perBatch is set.
	budget, scratch Budget
	perBatch        bool

	// dictionaries holds the bytes of each dictionary in force. Every record
	// batch pays for them, because every one has them validated.
	dictionaries map[int64]int64
}

// Message implements [ipc.MessageReader].
func (g *gate) Message() (_ *ipc.Message, err error) {
	defer Recover(&err)
	if m := g.pending; m != nil {
		g.pending = nil
		return m.wrap(), nil
	}
	m, err := g.source.next()
	if err != nil {
		return nil, err
	}
	g.inspect(m)
	if g.schema.bigEndian {
		m.body = bytes.Clone(m.body) // Arrow swaps the bytes in place
	}
	return m.wrap(), nil
}

// Retain implements [ipc.MessageReader].
func (*gate) Retain() {}

// Release implements [ipc.MessageReader].
func (*gate) Release() {}

func (m message) wrap() *ipc.Message {
	return ipc.NewMessage(memory.NewBufferBytes(m.meta), memory.NewBufferBytes(m.body))
}

func (g *gate) inspect(m message) {
	if g.perBatch {
		g.budget.Reset()
		g.scratch.Reset()
	}
	root := rootTable(m.meta)
	inspectPairs(root, messageMetadata, &g.budget)
	switch kind := ipc.MessageType(root.byte(messageKind)); kind {
	case ipc.MessageRecordBatch:
		g.payForDictionaries()
		batch := root.child(messageHeader)
		g.schema.batch.check(batch, ipc.MetadataVersion(root.int16(messageVersion)) < ipc.MetadataV5)
		inspectBatch(batch, m.body, &g.budget)
	case ipc.MessageDictionaryBatch:
		g.inspectDictionary(root.child(messageHeader), m.body)
	default:
		must(fmt.Errorf("found a message of type %v where a record batch should be", kind))
	}
}

func (g *gate) inspectDictionary(dictionary table, body []byte) {
	id, batch := dictionary.int64(dictionaryID), dictionary.child(dictionaryData)
	g.schema.dictionaries[id].check(batch, true) // Arrow reads every dictionary the old way
	if g.dictionaries == nil {
		g.dictionaries = map[int64]int64{}
	}
	if dictionary.byte(dictionaryIsDelta) == 0 {
		delete(g.dictionaries, id)
	}
	if g.perBatch {
		g.payForDictionaries()
	}
	before := g.budget.spent
	inspectBatch(batch, body, &g.budget)
	g.dictionaries[id] += g.budget.spent - before
}

func (g *gate) payForDictionaries() {
	for _, size := range g.dictionaries {
		must(g.budget.Spend(size, 1))
	}
}
