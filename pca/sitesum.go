package pca

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// siteSum is a [termSum] of the sites' covariances. Until that pays to be whole, a product
// goes to the sites' own factors: they are most of a wide fleet's memory, and a term would
// copy each of them four times.
type siteSum struct {
	frame     *frame
	completed bool // or else the pairs alone
	sites     []*site
	rank      int
	folded    *termSum
}

// update is like [termSum.update].
func (u *siteSum) update(s *site, sign float64) {
	rank, p := s.factor.rows, len(u.frame.columns)
	if u.completed && s.completion != nil {
		rank *= 2
	}
	if u.folded == nil && (s.whole != nil || s.own != nil || u.frame.overlap != nil || folds(u.rank+rank, p)) {
		u.folded = newTermSum(p)
		u.folded.makeWhole()
		for _, earlier := range u.sites {
			u.update(earlier, 1)
		}
		u.sites = nil
	}
	switch {
	case u.folded != nil && u.completed:
		u.folded.update(s, s.wide().covariance(u.frame.lensOf(s)), sign)
	case u.folded != nil:
		u.folded.update(s, s.wide().reported(u.frame.lensOf(s)), sign)
	case sign > 0:
		u.sites, u.rank = append(u.sites, s), u.rank+rank
	default:
		u.sites, u.rank = slices.DeleteFunc(u.sites, func(other *site) bool { return other == s }), u.rank-rank
	}
}

// term returns the sum. It is valid until the next update.
func (u *siteSum) term() term {
	if u.folded != nil {
		return u.folded.term()
	}
	lenses, diagonal := make([]lens, len(u.sites)), make([]float64, len(u.frame.columns))
	for i, s := range u.sites {
		if lenses[i] = u.frame.lensOf(s); u.completed && s.completion != nil {
			floats.AddScaled(diagonal, s.weight, lenses[i].variances(s.completion.delta))
		} else if u.completed && s.unreported != nil {
			floats.AddScaled(diagonal, s.weight, lenses[i].variances(s.unreported))
		}
	}
	termOf := (*site).reported
	if u.completed {
		termOf = (*site).covariance
	}
	narrow := u.frame.narrowSum(termOf)
	return term{product: func(x matrix) matrix {
		room := rooms.Get().(*kernel.Buffer)
		defer rooms.Put(room)
		y, turned := x.scaled(diagonal), x.transposed()
		for i, s := range u.sites {
			c := s.completion
			if !u.completed {
				c = nil
			}
			f := c.factors(s.factor, lenses[i], room)
			weights := c.mix(f.times(turned)).transposed()
			floats.Scale(s.weight, weights.data)
			kernel.MulAdd(y.data, weights.data, f.data, y.rows, f.rows, y.cols)
		}
		if narrow.product != nil {
			floats.Add(y.data, narrow.product(x).data)
		}
		return y
	}}
}

// factors returns a site's factor F as seen through l, followed by FΔ over the last
// eigenvalue unless c is nil.
func (c *completion) factors(factor matrix, l lens, room *kernel.Buffer) matrix {
	r, f := factor.rows, matrix{factor.rows, len(l.columns), nil}
	if c != nil {
		f.rows *= 2
	}
	f.data = room.Take(f.rows * f.cols)
	if l.viewInto(f, factor); c != nil {
		level := pick(c.level, l.columns)
		for i := range r {
			floats.MulTo(f.row(r+i), f.row(i), level)
		}
	}
	return f
}

// mix takes the products of [completion.factors] with some vectors, and returns how much of
// each factor the covariance gives them, apart from Δ.
func (c *completion) mix(products matrix) matrix {
	if c == nil {
		return products
	}
	r := len(c.ratio)
	mixed := stack(c.core.times(products.head(r)), newMatrix(r, products.cols))
	for i, ratio := range c.ratio {
		floats.Scale(2, mixed.row(i))
		floats.AddScaled(mixed.row(i), -ratio, products.row(r+i))
		floats.ScaleTo(mixed.row(r+i), -ratio, products.row(i))
	}
	return mixed
}
