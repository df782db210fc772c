package columnar

import (
	"bufio"
	"context"

	"github.com/apache/thrift/lib/go/thrift"
)

// A thriftReader reads the structs of Parquet's metadata. It keeps only the fields that are
// asked for, and allocates for nothing that has not arrived. The first error sticks.
type thriftReader struct {
	protocol thrift.TProtocol
	err      error
}

// newThriftReader takes from r only the bytes that it parses.
func newThriftReader(r *bufio.Reader) *thriftReader {
	return &thriftReader{protocol: thrift.NewTCompactProtocolConf(&thrift.StreamTransport{Reader: r}, nil)}
}

// A field is the next value, which is skipped unless one of its methods reads it. Each gives
// the zero value for a field of another type.
type field struct {
	*thriftReader
	kind thrift.TType
	read bool
}

// root returns a struct that stands alone.
func (r *thriftReader) root() *field { return &field{thriftReader: r, kind: thrift.STRUCT} }

func scalar[T int32 | int64 | bool | string](f *field, kind thrift.TType, read func(context.Context) (T, error)) (value T) {
	if f.read = f.kind == kind; f.read && f.err == nil {
		value, f.err = read(context.Background())
	}
	return value
}

func (f *field) int32() int32   { return scalar(f, thrift.I32, f.protocol.ReadI32) }
func (f *field) int64() int64   { return scalar(f, thrift.I64, f.protocol.ReadI64) }
func (f *field) bool() bool     { return scalar(f, thrift.BOOL, f.protocol.ReadBool) }
func (f *field) string() string { return scalar(f, thrift.STRING, f.protocol.ReadString) }

func (f *field) skipIfUnread() {
	if !f.read && f.err == nil {
		f.err = f.protocol.Skip(context.Background(), f.kind)
	}
}

// members yields the fields of a struct, by their numbers. The loop must not be left early
// without setting err.
func (f *field) members(yield func(int16, *field) bool) {
	ctx := context.Background()
	if f.read = f.kind == thrift.STRUCT; !f.read || f.err != nil {
		return
	}
	for _, f.err = f.protocol.ReadStructBegin(ctx); f.err == nil; {
		member := &field{thriftReader: f.thriftReader}
		var id int16
		if _, member.kind, id, f.err = f.protocol.ReadFieldBegin(ctx); f.err == nil && member.kind == thrift.STOP {
			f.err = f.protocol.ReadStructEnd(ctx)
			return
		}
		if f.err != nil || !yield(id, member) {
			return
		}
		member.skipIfUnread()
	}
}

// elements is like members, for a list.
func (f *field) elements(yield func(*field) bool) {
	if f.read = f.kind == thrift.LIST; !f.read || f.err != nil {
		return
	}
	var kind thrift.TType
	var count int
	for kind, count, f.err = f.protocol.ReadListBegin(context.Background()); count > 0 && f.err == nil; count-- {
		element := &field{thriftReader: f.thriftReader, kind: kind}
		if !yield(element) {
			return
		}
		element.skipIfUnread()
	}
}

// fail keeps err unless there is an earlier one.
func (r *thriftReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}
