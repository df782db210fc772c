package pca

import "gonum.org/v1/gonum/floats"

// Stages returns what an LRC fleet's model would be if the method stopped at the
// Karcher mean with the sites' means, at a Rayleigh-Ritz step on the reported
// pairs, or at the Krylov steps on them, without completion.
func Stages(f *Fleet) ([]*Model, error) {
	v, err := f.snapshot()
	if err != nil {
		return nil, err
	}
	k := f.settings.Rank
	e, err := f.lrc(v, k)
	if err != nil {
		return nil, err
	}
	factor := stack(e.factor)
	floats.Scale(1/v.unit, factor.data)
	start, err := karcherDirections(v, factor)
	if err != nil {
		return nil, err
	}
	reported := newTermSum(len(v.columns))
	for _, s := range f.sorted() {
		reported.update(s, s.reported(v.lens), 1)
	}
	karcher, err1 := ritz(v.withSiteMeans().plus(term{left: factor, right: factor}.apply), start, k, 0)
	projected, err2 := ritz(v.withSiteMeans(reported.term()), start, k, 0)
	widened, err3 := leading(v.withSiteMeans(reported.term()), start, k, refineRounds)
	if err := firstError(err1, err2, err3); err != nil {
		return nil, err
	}
	var models []*Model
	for _, top := range []pairs{karcher, projected, widened} {
		e.vectors, e.values = top.vectors.head(k), top.values[:k]
		models = append(models, f.describe(v, e))
	}
	return models, nil
}

// Widen has a fleet hold all columns of every site, and returns how many sites were narrow.
func Widen(f *Fleet) (narrow int) {
	for name, s := range f.sites {
		if s.own != nil {
			f.sites[name], narrow = s.wide(), narrow+1
		}
	}
	f.frame = nil
	return narrow
}
