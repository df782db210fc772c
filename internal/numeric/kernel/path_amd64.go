//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

func widestPath() path {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return portable
	case cpu.X86.HasAVX512F:
		return avx512
	default:
		return avx2
	}
}

// The loops are chosen by a switch because a call through a function value
// would move their arguments to the heap.

func (t *tile) run() {
	switch active {
	case avx512:
		tileAVX512(t)
	case avx2:
		tileAVX2(t)
	default:
		t.portable()
	}
}

//go:noescape
func tileAVX512(t *tile)

//go:noescape
func tileAVX2(t *tile)

func (p *packing) run() {
	switch active {
	case avx512:
		packingAVX512(p)
	case avx2:
		packingAVX2(p)
	default:
		p.portable()
	}
}

//go:noescape
func packingAVX512(p *packing)

//go:noescape
func packingAVX2(p *packing)

func (e *extents) run() {
	switch active {
	case avx512:
		extentsAVX512(e)
	case avx2:
		extentsAVX2(e)
		e.portable(e.p &^ 3)
	default:
		e.portable(0)
	}
}

//go:noescape
func extentsAVX512(e *extents)

//go:noescape
func extentsAVX2(e *extents)

func (s *sweep) run() {
	switch active {
	case avx512:
		sweepAVX512(s)
	case avx2:
		sweepAVX2(s)
	default:
		s.portable()
	}
}

//go:noescape
func sweepAVX512(s *sweep)

//go:noescape
func sweepAVX2(s *sweep)

// A strip is bound by loading its matrix, so wider vectors would gain little.
func (s *strips) run() {
	if active == portable {
		s.portable()
		return
	}
	stripsAVX2(s)
}

//go:noescape
func stripsAVX2(s *strips)

func (s *subset) run() {
	done := 0
	if s.strips = len(s.sums) / (4 * lanes()); s.strips > 0 && active != portable {
		if done = s.strips * 4 * lanes(); active == avx512 {
			subsetAVX512(s)
		} else {
			subsetAVX2(s)
		}
	}
	s.portable(done)
}

//go:noescape
func subsetAVX512(s *subset)

//go:noescape
func subsetAVX2(s *subset)
