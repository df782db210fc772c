package arrowio

import (
	"errors"
	"fmt"
	"strings"

	"github.com/apache/arrow-go/v18/arrow/memory"
)

// ErrTooLarge marks data that would take more memory than its limit allows.
var ErrTooLarge = errors.New("too large")

// Budget counts the bytes that decoding may still take. It is also an Arrow
// allocator, which panics with [ErrTooLarge] once they are spent; see [Recover].
// Freed memory is left to the garbage collector and is not refunded.
type Budget struct {
	limit, spent int64
}

// NewBudget returns a budget of limit bytes.
func NewBudget(limit int64) *Budget { return &Budget{limit: limit} }

// Spend takes count items of size bytes each from the budget.
func (b *Budget) Spend(count, size int64) error {
	if count < 0 {
		return fmt.Errorf("negative size %d", count)
	}
	if size > 0 && count > (b.limit-b.spent)/size {
		return fmt.Errorf("%w: needs more than the limit of %d MiB", ErrTooLarge, b.limit>>20)
	}
	b.spent += count * size
	return nil
}

// Reset restores the whole budget.
func (b *Budget) Reset() { b.spent = 0 }

// Allocate implements [memory.Allocator].
func (b *Budget) Allocate(size int) []byte {
	must(b.Spend(int64(size), 1))
	return memory.NewGoAllocator().Allocate(size)
}

// Reallocate implements [memory.Allocator].
func (b *Budget) Reallocate(size int, old []byte) []byte {
	must(b.Spend(int64(max(size-len(old), 0)), 1))
	return memory.NewGoAllocator().Reallocate(size, old)
}

// Free implements [memory.Allocator].
func (*Budget) Free([]byte) {}

// Recover turns a panic into *err when deferred. The Arrow and FlatBuffers libraries,
// and the decoders of Parquet's pages, panic on much of the damage that they meet.
func Recover(err *error) {
	switch cause := recover().(type) {
	case nil:
	case refusal:
		*err = cause.error
	default:
		*err = malformed(fmt.Sprint(cause))
	}
}

func malformed(cause string) error {
	return errors.New("malformed data: " + strings.TrimPrefix(cause, "runtime error: "))
}

// refusal is a deliberate panic, which [Recover] hands on unchanged.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

func must(err error) {
	if err != nil {
		panic(refusal{err})
	}
}
