package pca_test

import (
	"fmt"
	"log"

	"github.com/eigenfleet/eigenfleet/pca"
)

// threeGauges is a model of three gauges that rise and fall together.
func threeGauges() *pca.Model {
	return &pca.Model{
		Rows:    10_000,
		Columns: []string{"inlet", "middle", "outlet"},
		Mean:    []float64{20, 30, 40}, Scale: []float64{1, 1, 1},
		Eigenvalues: []float64{9}, Components: [][]float64{{2.0 / 3, 2.0 / 3, 1.0 / 3}},
		TotalVariance: 9.1,
	}
}

func ExampleModel_Score() {
	model := threeGauges()
	limits, err := model.Limits(0.01)
	if err != nil {
		log.Fatal(err)
	}
	score, err := model.Score([]float64{22, 35, 41})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("T2 %.2f of %.2f, SPE %.2f of %.2f: check %s\n",
		score.T2, limits.T2, score.SPE, limits.SPE, model.Columns[score.Top])
	// Output: T2 2.78 of 6.64, SPE 5.00 of 0.46: check middle
}

func ExampleModel_Transform() {
	model := threeGauges()
	scores, err := model.Transform([]float64{22, 32, 41})
	if err != nil {
		log.Fatal(err)
	}
	row, err := model.InverseTransform(scores)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f %.1f\n", scores, row)
	// Output: [3.0] [22.0 32.0 41.0]
}
