package eigen

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func normals(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// orthonormal returns p random orthonormal vectors.
func orthonormal(rng *rand.Rand, p int) (q [][]float64) {
	for range p {
		x := normals(rng, p)
		for _, v := range slices.Concat(q, q) {
			floats.AddScaled(x, -floats.Dot(x, v), v)
		}
		floats.Scale(1/norm(x), x)
		q = append(q, x)
	}
	return q
}

func axes(p int) [][]float64 {
	q := slices.Collect(slices.Chunk(make([]float64, p*p), p))
	for i := range q {
		q[i][p-1-i] = 1
	}
	return q
}

// compose returns the matrix that has the given eigenpairs.
func compose(values []float64, vectors [][]float64) []float64 {
	p := len(values)
	a, weighted := make([]float64, p*p), slices.Concat(vectors...)
	for i, value := range values {
		floats.Scale(value, weighted[i*p:][:p])
	}
	kernel.MulTransA(a, weighted, slices.Concat(vectors...), p, p, p)
	return a
}

// check solves without the dense fallback, and compares with the true spectrum.
func check(t *testing.T, a, spectrum []float64, r int, warm [][]float64) {
	t.Helper()
	var s solver
	s.reset(a, len(spectrum))
	pairs, ok := s.top(r, warm)
	if !ok {
		t.Fatalf("p=%d r=%d: the iteration failed", len(spectrum), r)
	}
	checkPairs(t, a, spectrum, pairs, s.factor)
}

func checkPairs(t *testing.T, a, spectrum []float64, pairs []eigenpair, factor float64) {
	t.Helper()
	p, limit := len(spectrum), 1e-11*spectrum[0]
	for i, pair := range pairs {
		value, v, residual := pair.value/factor, pair.vector[:p], make([]float64, p)
		kernel.Mul(residual, v, a, 1, p, p)
		floats.AddScaled(residual, -value, v)
		if good := math.Abs(value-spectrum[i]) <= limit && floats.Norm(residual, 2) <= limit; !good {
			t.Fatalf("p=%d r=%d: value %d is %v with residual %v, want %v", p, len(pairs), i, value, floats.Norm(residual, 2), spectrum[i])
		}
		for j, other := range pairs[:i] {
			if dot := floats.Dot(v, other.vector[:p]); math.Abs(dot) > 1e-12 {
				t.Fatalf("p=%d r=%d: vectors %d and %d have product %v", p, len(pairs), i, j, dot)
			}
		}
	}
}

// spectra give eigenvalue i of p, in descending order.
var spectra = map[string]func(i, p float64) float64{
	"zero":            func(_, _ float64) float64 { return 0 },
	"identity":        func(_, _ float64) float64 { return 1 },
	"rank one":        func(i, _ float64) float64 { return max(0, 1-i) },
	"rank seven":      func(i, _ float64) float64 { return max(0, 7-i) },
	"even":            func(i, p float64) float64 { return p - i },
	"power law":       func(i, _ float64) float64 { return 1 / (1 + i) },
	"steep":           func(i, _ float64) float64 { return math.Pow(0.1, i) },
	"flat noise":      func(i, p float64) float64 { return 100*max(0, 5-i) + 1 - 0.01*i/p },
	"equal noise":     func(i, _ float64) float64 { return max(1, 6-i) },
	"twins":           func(i, _ float64) float64 { return 1 / (1 + math.Floor(i/2)) },
	"triplets":        func(i, p float64) float64 { return p - math.Floor(i/3) },
	"plateaus":        func(i, _ float64) float64 { return 1 / (1 + math.Floor(i/11)) },
	"close triplets":  func(i, p float64) float64 { return 2 - math.Floor(i/3)/p - 1e-13*i },
	"nearly identity": func(i, _ float64) float64 { return 1 - 1e-10*i },
	"within rounding": func(i, _ float64) float64 { return 1 - 1e-15*i },
}

func spectrumOf(name string, p int) []float64 {
	values := make([]float64, p)
	for i := range values {
		values[i] = spectra[name](float64(i), float64(p))
	}
	return values
}

func TestKnownSpectra(t *testing.T) {
	sizes := []int{1, 2, 3, 4, 5, 8, 9, 20, 33, 63, 64, 65, 150, 301}
	if testing.Short() {
		sizes = sizes[:10]
	}
	for name := range spectra {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 2))
			for _, p := range sizes {
				spectrum := spectrumOf(name, p)
				for _, q := range [][][]float64{orthonormal(rng, p), axes(p)} {
					a := compose(spectrum, q)
					for _, r := range []int{1, min(p, 4), min(p, 30), min(p, 65)} {
						check(t, a, spectrum, r, nil)
						check(t, a, spectrum, r, q[:r])
					}
				}
			}
		})
	}
}

func TestNewDirectionOrthogonalToTheWarmStart(t *testing.T) {
	const p, r = 200, 12
	q := orthonormal(rand.New(rand.NewPCG(3, 4)), p)
	for _, name := range []string{"power law", "flat noise", "triplets", "rank seven"} {
		// The warm vectors are exact eigenvectors, but not the leading ones.
		spectrum := spectrumOf(name, p)
		a := compose(spectrum, q)
		for missing := range r {
			check(t, a, spectrum, r, slices.Delete(slices.Clone(q[:r+1]), missing, missing+1))
		}
		check(t, a, spectrum, r, q[r:2*r])
	}
}

func TestUselessWarmVectorsAreIgnored(t *testing.T) {
	const p = 40
	spectrum, q := spectrumOf("power law", p), orthonormal(rand.New(rand.NewPCG(5, 6)), p)
	warm := [][]float64{nil, {1, 2}, make([]float64, p), slices.Repeat([]float64{math.NaN()}, p), q[3], q[3]}
	check(t, compose(spectrum, q), spectrum, 5, warm)
}

func TestAnyScale(t *testing.T) {
	const p, r = 50, 10
	spectrum := spectrumOf("power law", p)
	a := compose(spectrum, orthonormal(rand.New(rand.NewPCG(7, 8)), p))
	for _, scale := range []float64{1e-300, 1e-150, 1e150, 1e307} {
		values, _, err := Top(floats.ScaleTo(make([]float64, p*p), scale, a), p, r, nil)
		testkit.Check(t, err)
		if floats.Scale(1/scale, values); !floats.EqualApprox(values, spectrum[:r], 1e-13) {
			t.Errorf("at scale %v the values are %v", scale, values)
		}
	}
}

func TestOneHugeColumnDoesNotDrownTheRest(t *testing.T) {
	// With a variance this large in column 0, the other eigenvalues are those
	// of its Schur complement.
	const p, r, huge = 60, 8, 1e9
	rng := rand.New(rand.NewPCG(9, 10))
	spectrum, a := spectrumOf("power law", p-1), make([]float64, p*p)
	rest, loadings := compose(spectrum, orthonormal(rng, p-1)), normals(rng, p)
	loadings[0] = huge
	kernel.Mul(a, loadings, loadings, p, 1, p)
	for i := range p - 1 {
		floats.Add(a[(i+1)*p+1:][:p-1], rest[i*(p-1):][:p-1])
	}
	values, _, err := Top(a, p, r, nil)
	testkit.Check(t, err)
	if !floats.EqualApprox(values[1:], spectrum[:r-1], 1e-10) {
		t.Errorf("got %v, want %v after the first", values, spectrum[:r-1])
	}
}

func TestResultDependsOnTheArgumentsAlone(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 12))
	a := compose(spectrumOf("flat noise", 70), orthonormal(rng, 70))
	original := slices.Clone(a)
	values, vectors, err := Top(a, 70, 9, nil)
	testkit.Check(t, err)
	_, _, err = Top(compose(spectrumOf("twins", 90), orthonormal(rng, 90)), 90, 20, nil)
	testkit.Check(t, err)
	valuesAgain, vectorsAgain, err := Top(a, 70, 9, nil)
	testkit.Check(t, err)
	if !slices.Equal(values, valuesAgain) || !reflect.DeepEqual(vectors, vectorsAgain) || !slices.Equal(a, original) {
		t.Error("a second call differs, or the matrix changed")
	}
}

func TestDenseFallback(t *testing.T) {
	spectrum := spectrumOf("triplets", 30)
	a := compose(spectrum, orthonormal(rand.New(rand.NewPCG(13, 14)), 30))
	pairs, err := dense(a, 30, 10, 0.25)
	testkit.Check(t, err)
	checkPairs(t, a, spectrum, pairs, 0.25)
}

func TestVerifyRefusesAnInexactPair(t *testing.T) {
	var s solver
	s.reset(compose(spectrumOf("even", 9), axes(9)), 9)
	pairs, ok := s.top(3, nil)
	pairs[2].vector[0] += 1e-9
	if !ok || s.verify(pairs) {
		t.Error("verify does not tell exact pairs from inexact ones")
	}
}

func TestBadArguments(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1)} {
		for _, a := range [][]float64{{bad, 0, 0, 1}, {1, bad, bad, 1}} {
			if _, _, err := Top(a, 2, 1, nil); !errors.Is(err, ErrNotFinite) {
				t.Errorf("%v gives %v", a, err)
			}
		}
	}
	if _, _, err := Top([]float64{1, 2, 3}, 2, 1, nil); err == nil {
		t.Error("a short matrix was accepted")
	}
	if values, _, err := Top([]float64{4}, 1, 3, nil); err != nil || len(values) != 1 {
		t.Errorf("three pairs of order one gives %v, %v", values, err)
	}
}

// BenchmarkTop takes 30 pairs of a sample covariance that has 10 strong
// directions over white noise.
func BenchmarkTop(b *testing.B) {
	for _, p := range []int{20, 100, 1000, 4096} {
		b.Run(fmt.Sprint(p), func(b *testing.B) {
			rng, a := rand.New(rand.NewPCG(1, 2)), make([]float64, p*p)
			kernel.Scatter(a, p, normals(rng, 2*p*p), nil, nil)
			kernel.Scatter(a, p, normals(rng, 10*p), nil, slices.Repeat([]float64{20}, p))
			for b.Loop() {
				_, _, err := Top(a, p, 30, nil)
				testkit.Check(b, err)
			}
		})
	}
}
