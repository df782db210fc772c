package kernel

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

// edges are sizes on both sides of a vector, a tile and a block.
var edges = []int{1, 2, 3, 4, 5, 7, 8, 9, 11, 12, 13, 16, 17, 23, 24, 25, 63, 64, 65, 191, 192, 193}

// onEachPath runs a test on every path that this processor has.
func onEachPath(t *testing.T, test func(t *testing.T, rng *rand.Rand)) {
	widest := active
	defer func() { active = widest }()
	for active = portable; active <= widest; active++ {
		t.Run(Path(), func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 2))) })
	}
}

// integers returns small whole numbers. Their sums of products are exact in
// any order, so that paths can be compared without a tolerance.
func integers(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = float64(rng.IntN(19) - 9)
	}
	return x
}

func normals(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

func plainStandardize(rows []float64, p int, center, scale []float64) []float64 {
	z := slices.Clone(rows)
	for i := range z {
		if center != nil {
			z[i] -= center[i%p]
		}
		if scale != nil {
			z[i] *= scale[i%p]
		}
	}
	return z
}

func plainMul(a, b []float64, m, k, n int) []float64 {
	c := make([]float64, m*n)
	for i := range m {
		for l, x := range a[i*k:][:k] {
			for j, y := range b[l*n:][:n] {
				c[i*n+j] += x * y
			}
		}
	}
	return c
}

func transpose(a []float64, m, n int) []float64 {
	b := make([]float64, len(a))
	for i, x := range a {
		b[i%n*m+i/n] = x
	}
	return b
}

func TestScatterMatchesPlainLoops(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, p := range edges {
			for trial, n := range []int{0, 1, 2, 9, depth - 1, depth, depth + 1, 2*depth + 3} {
				if testing.Short() && p > 25 && n > 9 && n != depth+1 {
					continue
				}
				rows, s := integers(rng, n*p), integers(rng, p*p)
				var center, scale []float64
				if (trial+p)&1 == 0 {
					center = integers(rng, p)
				}
				if (trial+p)&2 == 0 {
					scale = integers(rng, p)
				}
				z, want := plainStandardize(rows, p, center, scale), slices.Clone(s)
				for i, x := range plainMul(transpose(z, n, p), z, p, n, p) {
					if i%p >= i/p {
						want[i] += x
					}
				}
				if Scatter(s, p, rows, center, scale); !slices.Equal(s, want) {
					t.Fatalf("wrong for %d rows of %d", n, p)
				}
			}
		}
	})
}

func TestScatterIsTheSameOnAnyNumberOfThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		const n, p = depth, 2*blockColumns + 5
		rows := normals(rng, n*p)
		one, many := make([]float64, p*p), make([]float64, p*p)
		runtime.GOMAXPROCS(1)
		Scatter(one, p, rows, rows[:p], nil)
		runtime.GOMAXPROCS(4)
		Scatter(many, p, rows, rows[:p], nil)
		if !slices.Equal(one, many) {
			t.Error("four threads differ from one")
		}
	})
}

func TestMulMatchesPlainLoops(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		shapes := [][3]int{{0, 3, 3}, {3, 0, 3}, {3, 3, 0}, {9, depth + 1, 25}, {65, depth, 193}, {3, 2*depth + 1, 5}}
		for _, m := range edges {
			for _, n := range edges {
				shapes = append(shapes, [3]int{m, 1 + rng.IntN(9), n})
			}
		}
		for _, shape := range shapes {
			m, k, n := shape[0], shape[1], shape[2]
			a, b := integers(rng, m*k), integers(rng, k*n)
			want := plainMul(a, b, m, k, n)
			plain, transA, transB := integers(rng, m*n), integers(rng, m*n), integers(rng, m*n)
			Mul(plain, a, b, m, k, n)
			MulTransA(transA, transpose(a, m, k), b, m, k, n)
			MulTransB(transB, a, transpose(b, k, n), m, k, n)
			for form, got := range [][]float64{plain, transA, transB} {
				if !slices.Equal(got, want) {
					t.Fatalf("form %d is wrong for shape %v", form, shape)
				}
			}
		}
	})
}

func TestProjectionMatchesPlainLoops(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, p := range edges {
			for _, k := range []int{0, 1, 4, 8, 10, 13, 24, 25} {
				n := 1 + rng.IntN(18)
				rows, center, scale, basis := integers(rng, n*p), integers(rng, p), integers(rng, p), integers(rng, k*p)
				scores, norms := integers(rng, n*k), integers(rng, n)
				NewProjection(center, scale, slices.Collect(slices.Chunk(basis, p))).Apply(rows, scores, norms)
				z := plainStandardize(rows, p, center, scale)
				if !slices.Equal(scores, plainMul(z, transpose(basis, k, p), n, p, k)) {
					t.Fatalf("wrong scores for n=%d p=%d K=%d", n, p, k)
				}
				for i, norm := range norms {
					if want := plainMul(z[i*p:], z[i*p:], 1, p, 1)[0]; norm != want {
						t.Fatalf("n=%d p=%d: norm %d is %v, want %v", n, p, i, norm, want)
					}
				}
			}
		}
	})
}

func TestProjectionKeepsNaNToItsRow(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		const n, p, bad = 11, 5, 3
		rows, scores, norms := normals(rng, n*p), make([]float64, n), make([]float64, n)
		rows[bad*p] = math.NaN()
		NewProjection(normals(rng, p), nil, [][]float64{normals(rng, p)}).Apply(rows, scores, norms)
		for i := range n {
			if math.IsNaN(scores[i]) != (i == bad) || math.IsNaN(norms[i]) != (i == bad) {
				t.Errorf("row %d has score %v and norm %v", i, scores[i], norms[i])
			}
		}
	})
}

func TestShortSlicesPanic(t *testing.T) {
	x := make([]float64, 16)
	for name, call := range map[string]func(){
		"scatter":    func() { Scatter(x[:15], 4, x, nil, nil) },
		"center":     func() { Scatter(x, 4, x, x[:3], nil) },
		"half a row": func() { Scatter(x, 4, x[:6], nil, nil) },
		"product":    func() { Mul(x, x[:15], x, 4, 4, 4) },
		"mean":       func() { Summarize(x, 4, x[:3], x, x) },
		"scores":     func() { NewProjection(x[:4], nil, [][]float64{x[:4]}).Apply(x, x[:3], nil) },
		"basis":      func() { Deflate(x, x) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			call()
		})
	}
}

func TestLinearMatchesThePlainProduct(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range edges {
			for _, k := range edges {
				a, x, y := integers(rng, n*k), integers(rng, k), integers(rng, n)
				l := NewLinear(a, n, k)
				if l.Apply(y, x); !slices.Equal(y, plainMul(a, x, n, k, 1)) {
					t.Fatalf("%d x %d: got %v", n, k, y)
				}
			}
		}
	})
}

func TestAddRowsMatchesPlainLoops(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range []int{1, 15, 16, 17, 32, 70} {
			const count, picked = 9, 4
			stride := n + 3
			rows, weights, picks := integers(rng, (count-1)*stride+n), integers(rng, count), rng.Perm(count)[:picked]
			got := integers(rng, 2*n)
			want := slices.Clone(got)
			for _, i := range picks {
				for j, x := range rows[i*stride:][:n] {
					want[j], want[n+j] = want[j]+weights[i]*x, want[n+j]+x*x
				}
			}
			if AddRows(got[:n], got[n:], rows, weights, stride, picks); !slices.Equal(got, want) {
				t.Errorf("%d columns: got %v, want %v", n, got, want)
			}
		}
	})
}

func TestTransposeMatchesPlainLoops(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{1, 8, 19} {
		const p = 5
		rows, scale, got := integers(rng, n*p), integers(rng, p), make([]float64, n*p)
		if Transpose(got, rows, scale, n, p); !slices.Equal(got, transpose(plainStandardize(rows, p, nil, scale), n, p)) {
			t.Errorf("%d rows: got %v", n, got)
		}
	}
}
