package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// rank is K, and the number of factors in the data.
const rank = 10

// A source draws rows that are ten factors of falling strength, plus white
// noise, about a mean that is not zero. A flat floor of noise is the hardest
// spectrum for an iterative eigensolver.
type source struct {
	rng      *rand.Rand
	columns  []string
	loadings []float64 // rank x p
}

func newSource(p int) *source {
	s := &source{rng: rand.New(rand.NewPCG(1, uint64(p)))}
	for j := range p {
		s.columns = append(s.columns, fmt.Sprint("c", j+1))
	}
	s.loadings = s.normals(rank * p)
	for k := range rank {
		floats.Scale(2/float64(k+2), s.loadings[k*p:][:p])
	}
	return s
}

func (s *source) normals(n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = s.rng.NormFloat64()
	}
	return x
}

func (s *source) rows(n int) []float64 {
	p := len(s.columns)
	rows := make([]float64, n*p)
	kernel.Mul(rows, s.normals(n*rank), s.loadings, n, rank, p)
	for i := range rows {
		rows[i] += 20 + s.rng.NormFloat64()
	}
	return rows
}

func appendValue(text []byte, x float64) []byte { return strconv.AppendFloat(text, x, 'f', 6, 64) }

// csv returns n lines, without a header.
func (s *source) csv(n int) (text []byte) {
	for row := range slices.Chunk(s.rows(n), len(s.columns)) {
		for _, x := range row {
			text = append(appendValue(text, x), ',')
		}
		text[len(text)-1] = '\n'
	}
	return text
}

// json returns one row as an object.
func (s *source) json() []byte {
	text := []byte{'{'}
	for j, x := range s.rows(1) {
		text = append(appendValue(fmt.Appendf(text, "%q:", s.columns[j]), x), ',')
	}
	text[len(text)-1] = '}'
	return text
}

func siteName(i int) string { return fmt.Sprint("site-", i) }
