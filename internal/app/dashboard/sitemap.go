package dashboard

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/incident"
)

const (
	mapPoints = 200
	mapCells  = 40 // along each side
)

// A siteMap shows the most urgent and the farthest sites one by one, and all the others as a density.
type siteMap struct {
	// Low and High are opposite corners.
	Low    [2]float64 `json:"low"`
	High   [2]float64 `json:"high"`
	Points []mapPoint `json:"points"`
	// Cells counts the Others in a square grid, row by row from Low.
	Cells  []int `json:"cells,omitempty"`
	Others int   `json:"others"`
}

type mapPoint struct {
	Name  string         `json:"name"`
	At    [2]float64     `json:"at"`
	Alarm bool           `json:"alarm"`
	State incident.State `json:"state"`
}

// place takes a site's distance for the second coordinate if the model has one component.
func (s site) place() [2]float64 {
	at := [2]float64{0, s.Distance}
	copy(at[:], s.Position)
	return at
}

// newSiteMap takes the sites farthest first, and returns nil if none has a position.
func newSiteMap(sites []site) *siteMap {
	sites = slices.DeleteFunc(slices.Clone(sites), func(s site) bool { return len(s.Position) == 0 })
	if len(sites) == 0 {
		return nil
	}
	slices.SortStableFunc(sites, siteOrders["state"])
	m := &siteMap{Low: sites[0].place(), High: sites[0].place(), Others: max(len(sites)-mapPoints, 0)}
	for _, s := range sites {
		for axis, x := range s.place() {
			m.Low[axis], m.High[axis] = min(m.Low[axis], x), max(m.High[axis], x)
		}
	}
	for _, s := range first(sites, mapPoints) {
		m.Points = append(m.Points, mapPoint{s.Name, s.place(), s.Alarm, s.State})
	}
	if m.Others > 0 {
		m.Cells = make([]int, mapCells*mapCells)
	}
	for _, s := range sites[len(m.Points):] {
		m.Cells[m.cell(s, 1)*mapCells+m.cell(s, 0)]++
	}
	return m
}

func (m *siteMap) cell(s site, axis int) int {
	share := (s.place()[axis] - m.Low[axis]) / (m.High[axis] - m.Low[axis])
	if math.IsNaN(share) {
		return 0
	}
	return min(int(share*mapCells), mapCells-1)
}
