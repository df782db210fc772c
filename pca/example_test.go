package pca_test

import (
	"fmt"
	"log"

	"github.com/eigenfleet/eigenfleet/pca"
)

// Two sites summarise their rows, and a fleet merges the summaries.
func Example() {
	settings := pca.Settings{Rank: 1}
	fleet, err := pca.NewFleet([]string{"flow", "pressure"}, settings)
	if err != nil {
		log.Fatal(err)
	}
	for site, rows := range map[string][]float64{
		"north": {1, 2.1, 2, 3.9, 3, 6.0},
		"south": {4, 8.2, 5, 9.8, 6, 12.0},
	} {
		moments := pca.NewMoments(2)
		if err := moments.Add(rows); err != nil {
			log.Fatal(err)
		}
		report, err := moments.Report(settings)
		if err != nil {
			log.Fatal(err)
		}
		if err := fleet.Put(site, report); err != nil {
			log.Fatal(err)
		}
	}
	model, err := fleet.Model()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d rows: %.2f explains %.1f%%\n", model.Rows, model.Components[0], 100*model.Eigenvalues[0]/model.TotalVariance)
	// Output: 6 rows: [0.45 0.89] explains 100.0%
}

// A site that finds its own eigenpairs need supply only the essentials.
func ExampleFleet_Put() {
	fleet, err := pca.NewFleet([]string{"x", "y"}, pca.Settings{Rank: 1})
	if err != nil {
		log.Fatal(err)
	}
	_, err = fleet.Model()
	fmt.Println(err)

	report := &pca.Report{Rows: 500, Mean: []float64{10, 20}, Eigenvalues: []float64{9}, Eigenvectors: [][]float64{{0.6, 0.8}}}
	if err := fleet.Put("lab", report); err != nil {
		log.Fatal(err)
	}
	model, err := fleet.Model()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f %.1f\n", model.Eigenvalues, model.Components)
	// Output:
	// no site has reported yet
	// [9.0] [[0.6 0.8]]
}
