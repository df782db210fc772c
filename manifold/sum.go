package manifold

import (
	"math"
	"slices"
)

// maxTerm bounds a weight and its product with a coordinate, so that no count
// of terms which fits in an int can overflow a total.
const maxTerm = math.MaxFloat64 / (1 << 64)

// Sum is a running weighted sum of log-Cholesky factors, from which the Karcher
// mean of a changing set of points is had in O(pK) however large the set.
//
// It does not keep its members. To remove one, pass the same point and weight as
// were added. Totals are held to twice the precision of float64, so a member
// that dwarfed the rest leaves next to no rounding error behind.
//
// The zero value is empty, and takes its size and anchors from the first point.
// A call that fails changes nothing. A Sum is not safe for concurrent use.
type Sum struct {
	first  *Point // identifies the manifold while count > 0
	count  int
	weight total
	coords []total
}

// Len returns the number of members.
func (s *Sum) Len() int { return s.count }

// Weight returns the members' total weight.
func (s *Sum) Weight() float64 { return s.weight.value() }

// Add makes x a member with a positive weight.
func (s *Sum) Add(x *Point, weight float64) error {
	if err := s.check(x, weight); err != nil {
		return err
	}
	if s.count == 0 {
		s.first, s.coords = x, make([]total, len(x.coords))
	}
	s.accumulate(x, weight)
	s.count++
	return nil
}

// Remove undoes an Add. Removing the last member restores the zero value.
func (s *Sum) Remove(x *Point, weight float64) error {
	if s.count == 0 {
		return argumentError("the sum has no member to remove")
	}
	if err := s.check(x, weight); err != nil {
		return err
	}
	s.accumulate(x, -weight)
	if s.count--; s.count == 0 {
		*s = Sum{}
	}
	return nil
}

// Replace removes the member old and adds x, or on error does neither.
func (s *Sum) Replace(old *Point, oldWeight float64, x *Point, weight float64) error {
	if err := s.check(x, weight); err != nil {
		return err
	}
	if err := s.Remove(old, oldWeight); err != nil {
		return err
	}
	return s.Add(x, weight)
}

// Mean returns the members' weighted Karcher mean, or [ErrEmpty].
func (s *Sum) Mean() (*Point, error) {
	if s.count == 0 {
		return nil, ErrEmpty
	}
	weight := s.Weight()
	if weight <= 0 {
		return nil, argumentError("more weight was removed than added")
	}
	coords := make([]float64, len(s.coords))
	for i, c := range s.coords {
		coords[i] = c.value() / weight
	}
	return newPoint(coords, s.first.anchors)
}

func (s *Sum) check(x *Point, weight float64) error {
	if !(weight > 0 && weight <= maxTerm) {
		return argumentError("the weight %v is not positive, or is too large", weight)
	}
	limit := maxTerm / weight
	if slices.ContainsFunc(x.coords, func(c float64) bool { return math.Abs(c) > limit }) {
		return argumentError("the point is too large to sum with weight %v", weight)
	}
	if s.count == 0 {
		return nil
	}
	return s.first.matches(x)
}

func (s *Sum) accumulate(x *Point, weight float64) {
	s.weight.add(weight)
	for i, c := range x.coords {
		// The conversion forbids a fused multiply-add, so that removal
		// subtracts the very number that was added.
		s.coords[i].add(float64(weight * c))
	}
}

// total is a sum together with the rounding error of its additions.
type total struct{ sum, lost float64 }

// add uses Knuth's two-sum, which finds an addition's error exactly.
func (t *total) add(v float64) {
	sum := t.sum + v
	part := sum - t.sum
	t.lost += (t.sum - (sum - part)) + (v - part)
	t.sum = sum
}

func (t total) value() float64 { return t.sum + t.lost }
