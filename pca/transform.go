package pca

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Transform returns the K scores of each row: the coordinates of
// (row - Mean) / Scale along the components. A missing cell is taken to hold
// the value that the model expects given the rest of its row.
func (m *Model) Transform(rows []float64) ([]float64, error) {
	if err := wholeRows(rows, len(m.Columns)); err != nil {
		return nil, err
	}
	return m.Scorer().Transform(rows), nil
}

// InverseTransform returns the rows, in the units of the data, that lie in the
// eigenspace and have the given scores, K for each row.
func (m *Model) InverseTransform(scores []float64) ([]float64, error) {
	p, k := len(m.Columns), len(m.Components)
	if err := wholeRows(scores, k); err != nil {
		return nil, err
	}
	rows := make([]float64, len(scores)/k*p)
	for i := range len(scores) / k {
		row := rows[i*p : (i+1)*p]
		for c, component := range m.Components {
			floats.AddScaled(row, scores[i*k+c], component)
		}
		floats.Mul(row, m.Scale)
		floats.Add(row, m.Mean)
	}
	return rows, nil
}

// Transform is [Model.Transform] without the cost of preparing the model.
func (s *Scorer) Transform(rows []float64) []float64 {
	p, n := len(s.model.Columns), s.count(rows)
	scores := make([]float64, 0, n*len(s.model.Components))
	z := make([]float64, p)
	for row := range slices.Chunk(rows, p) {
		floats.Div(floats.SubTo(z, row, s.mean), s.model.Scale)
		if slices.ContainsFunc(row, isMissing) {
			s.fill(z, row)
		}
		for _, component := range s.model.Components {
			scores = append(scores, floats.Dot(component, z))
		}
	}
	return scores
}

// fill stores in z the conditional mean of each cell that row lacks.
func (s *Scorer) fill(z, row []float64) {
	f := s.fit(row)
	signal := make([]float64, len(s.basis))
	for i, w := range f.weights() {
		floats.AddScaled(signal, w*s.unit, f.view.mixing[i])
	}
	floats.Mul(signal, f.view.signal)
	for j, cell := range row {
		if isMissing(cell) {
			z[j] = 0
			for c, component := range s.basis {
				z[j] += signal[c] * component[j]
			}
		}
	}
}
