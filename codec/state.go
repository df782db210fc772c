package codec

// The values of KnownState.Basis.
const (
	// BasisUsual marks what a site does when nothing else is called for.
	BasisUsual = "usual"
	// BasisClock marks a state that comes back every hour, day or week.
	BasisClock = "clock"
	// BasisInputs marks a state that the site's inputs announce.
	BasisInputs = "inputs"
	// BasisAccepted marks a change that has been accepted, or what was normal before it.
	BasisAccepted = "accepted"
)

// MostStates is the most states that a report lists, and MostStateLevels the most levels of each.
const MostStates, MostStateLevels = 16, 5

// A KnownState is one of the ways of running that are normal for a site.
type KnownState struct {
	// Basis says why it is normal.
	Basis string `json:"basis"`
	// When says in words when it is, such as "daily, 22:00 to 06:00 UTC" or "running is 0". It may be empty.
	When string `json:"when,omitempty"`
	// Current says that the site's latest row was judged by it.
	Current bool `json:"current,omitempty"`
	// Rows is how many it has been learned from.
	Rows int64 `json:"rows"`
	// Levels are those of the columns that most set it apart from the site's other states.
	Levels []Level `json:"levels,omitempty"`
}

// A Level is a column's typical value in a state.
type Level struct {
	Column string  `json:"column"`
	Value  float64 `json:"value"`
}
