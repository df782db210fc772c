package pca

import "gonum.org/v1/gonum/floats"

// Stages returns what an LRC fleet's model would be if the method stopped at the
// Karcher mean with the sites' means, at a Rayleigh-Ritz step on the reported
// pairs, or at that step on the completed covariances.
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
	var models []*Model
	for _, a := range []operator{v.siteMeans.plus(term{left: factor, right: factor}.apply), v.total(reported), v.covariance} {
		top, err := ritz(a, start, k, 0)
		if err != nil {
			return nil, err
		}
		e.vectors, e.values = top.vectors, top.values
		models = append(models, f.describe(v, e))
	}
	return models, nil
}
