package manifold

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Distance returns the length of the geodesic between x and y: the Frobenius
// distance between their log-Cholesky factors.
func Distance(x, y *Point) (float64, error) {
	if err := x.matches(y); err != nil {
		return 0, err
	}
	return floats.Distance(x.coords, y.coords, 2), nil
}

// Geodesic returns the point at time t on the geodesic that leaves x at time 0
// and reaches y at time 1. Other times extrapolate, and stay on the manifold.
func Geodesic(x, y *Point, t float64) (*Point, error) {
	if err := x.matches(y); err != nil {
		return nil, err
	}
	coords := floats.ScaleTo(make([]float64, len(x.coords)), 1-t, x.coords)
	floats.AddScaled(coords, t, y.coords)
	return newPoint(coords, x.anchors)
}

// Log returns the tangent vector at x that [Exp] carries to y. Tangent vectors
// are p×K matrices in log-Cholesky coordinates, where the metric is the
// Frobenius inner product and parallel transport changes nothing.
func Log(x, y *Point) (*mat.Dense, error) {
	if err := x.matches(y); err != nil {
		return nil, err
	}
	v := y.LogCholesky()
	floats.Sub(v.RawMatrix().Data, x.coords)
	return v, nil
}

// Exp returns the point reached from x by following the tangent vector v for
// unit time. Like a log-Cholesky factor, v is p×K and zero above the anchors'
// triangle.
func Exp(x *Point, v mat.Matrix) (*Point, error) {
	p, k := x.Dims()
	if rows, columns := v.Dims(); rows != p || columns != k {
		return nil, argumentError("the tangent vector is %d×%d, not %d×%d", rows, columns, p, k)
	}
	l := x.LogCholesky()
	l.Add(l, v)
	return FromLogCholesky(l, x.anchors)
}
