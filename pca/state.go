package pca

// MomentsState is everything in a [Moments], as plain data for a checkpoint.
type MomentsState struct {
	Rows int64 `json:"rows"`
	// Weight is the sum of the rows' weights: Rows, unless some are forgotten.
	Weight   float64 `json:"weight"`
	HalfLife float64 `json:"half_life"`
	// Mean + MeanLow is each column's mean, to twice the precision of a float64.
	Mean    []float64 `json:"mean"`
	MeanLow []float64 `json:"mean_low"`
	// Gain holds the power of two that each column is multiplied by in Scatter,
	// to keep it from overflow and underflow. It is 1 for ordinary units.
	Gain []float64 `json:"gain"`
	// Scatter is the upper triangle of the centred scatter matrix, row after
	// row: p(p+1)/2 values.
	Scatter []float64 `json:"scatter"`
}
