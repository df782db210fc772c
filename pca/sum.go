package pca

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// operator multiplies each row of x by a symmetric matrix, into new storage.
type operator func(x matrix) matrix

func (a operator) plus(b operator) operator {
	return func(x matrix) matrix {
		y := a(x)
		floats.Add(y.data, b(x).data)
		return y
	}
}

// scaled returns the operator of GAG, for the diagonal G that holds gain.
func (a operator) scaled(gain []float64) operator {
	return func(x matrix) matrix {
		y := a(x.scaled(gain))
		for i := range y.rows {
			floats.Mul(y.row(i), gain)
		}
		return y
	}
}

// term is a symmetric matrix: the diagonal, which may be empty, plus whole if
// that has rows and else leftᵀright. If product is set, that stands for it all.
type term struct {
	left, right matrix
	diagonal    []float64
	whole       matrix
	product     operator
}

// outer returns the term weight·vvᵀ.
func outer(v []float64, weight float64) term {
	return term{left: rowMatrix(v), right: rowMatrix(floats.ScaleTo(make([]float64, len(v)), weight, v))}
}

func (t term) apply(x matrix) matrix {
	if t.product != nil {
		return t.product(x)
	}
	var y matrix
	if t.whole.rows > 0 {
		y = x.times(t.whole)
	} else {
		y = x.inner(t.left).times(t.right)
	}
	for i := range x.rows {
		from, to := x.row(i), y.row(i)
		for j, d := range t.diagonal {
			to[j] += d * from[j]
		}
	}
	return y
}

const panelRows = 128

// termSum is a running weighted sum with one term for each site.
//
// While the terms together have low rank it keeps them as they are, so that a few
// wide sites cost no p×p work. After that it folds them into one p×p matrix, so
// that neither an update nor a product depends on the number of sites.
type termSum struct {
	diagonal []float64
	kept     []keptTerm
	rank     int
	whole    matrix
	panel    matrix // room for some rows of a product
}

type keptTerm struct {
	owner       *site
	left, right matrix
}

func newTermSum(p int) *termSum { return &termSum{diagonal: make([]float64, p)} }

// update adds the site's term if sign is 1, and takes it out again if sign is -1.
func (s *termSum) update(owner *site, t term, sign float64) {
	p, weight := len(s.diagonal), sign*owner.weight
	if t.diagonal != nil {
		floats.AddScaled(s.diagonal, weight, t.diagonal)
	}
	if s.whole.rows == 0 && (t.whole.rows > 0 || sign > 0 && folds(s.rank+t.left.rows, p)) {
		s.makeWhole()
	}
	if t.whole.rows > 0 {
		floats.AddScaled(s.whole.data, weight, t.whole.data)
	}
	if t.left.rows == 0 {
		return
	}
	switch {
	case s.whole.rows > 0:
		s.fold(t.left, t.right, weight)
	case sign > 0:
		right := stack(t.right)
		floats.Scale(weight, right.data)
		s.kept = append(s.kept, keptTerm{owner, t.left, right})
		s.rank += right.rows
	default:
		s.kept = slices.DeleteFunc(s.kept, func(k keptTerm) bool { return k.owner == owner })
		s.rank -= t.right.rows
	}
}

// folds reports whether terms of this rank in all are better held as one matrix.
func folds(rank, p int) bool { return 2*rank > p && p <= limits.ExactColumns }

func (s *termSum) makeWhole() {
	p := len(s.diagonal)
	s.whole, s.panel = newMatrix(p, p), newMatrix(min(panelRows, p), p)
	left, right := s.stacked()
	s.fold(left, right, 1)
	s.kept = nil
}

// fold adds weight·leftᵀright to the whole matrix, a panel of rows at a time.
func (s *termSum) fold(left, right matrix, weight float64) {
	if left.rows == 0 {
		return
	}
	p := left.cols
	columns := make([]float64, 0, left.rows*s.panel.rows)
	for from := 0; from < p; from += panelRows {
		to := min(from+panelRows, p)
		columns = columns[:0]
		for i := range left.rows {
			columns = append(columns, left.row(i)[from:to]...)
		}
		panel := s.panel.head(to - from).data
		kernel.MulTransA(panel, columns, right.data, to-from, left.rows, p)
		floats.AddScaled(s.whole.slice(from, to).data, weight, panel)
	}
}

func (s *termSum) stacked() (left, right matrix) {
	var lefts, rights []matrix
	for _, k := range s.kept {
		lefts, rights = append(lefts, k.left), append(rights, k.right)
	}
	none := newMatrix(0, len(s.diagonal))
	return stack(none, lefts...), stack(none, rights...)
}

// term returns the sum. It is valid until the next update.
func (s *termSum) term() term {
	t := term{diagonal: s.diagonal, whole: s.whole}
	t.left, t.right = s.stacked()
	return t
}

// sumOf returns the operator of the terms' sum, at one product for all that are
// not whole.
func sumOf(p int, terms ...term) operator {
	merged := term{left: newMatrix(0, p), right: newMatrix(0, p), diagonal: make([]float64, p)}
	var wholes []term
	for _, t := range terms {
		if t.whole.rows > 0 || t.product != nil {
			wholes = append(wholes, t)
			continue
		}
		merged.left, merged.right = stack(merged.left, t.left), stack(merged.right, t.right)
		if t.diagonal != nil {
			floats.Add(merged.diagonal, t.diagonal)
		}
	}
	sum := operator(merged.apply)
	for _, t := range wholes {
		sum = sum.plus(t.apply)
	}
	return sum
}
