package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestInputsAreNamesOrPatterns(t *testing.T) {
	columns := []string{"speed", "fan.speed", "Set Point", "wind.east", "wind.north"}
	for entries, want := range map[string]string{
		"speed": "speed", "*speed": "speed,fan.speed", "setpoint,fan": "fan.speed,Set Point", "wind": "wind.east,wind.north", "win": "",
	} {
		isInput := Settings{Inputs: strings.Split(entries, ",")}.InputMatcher(columns)
		if got := strings.Join(slices.DeleteFunc(slices.Clone(columns), func(c string) bool { return !isInput(c) }), ","); got != want {
			t.Errorf("%s takes %q, want %q", entries, got, want)
		}
	}
	if err := (Settings{Inputs: []string{"load", ""}}).Validate(); !strings.Contains(fmt.Sprint(err), "entry 2 of --inputs") {
		t.Errorf("an empty entry gives %v", err)
	}
}

func TestInputsThatMisleadAreWarnedOf(t *testing.T) {
	columns := []string{"load", "heat"}
	for j := range 64 {
		columns = append(columns, fmt.Sprint("x", j))
	}
	for _, c := range []struct {
		settings Settings
		want     string
	}{
		{Settings{NoAlerts: true}, ""},
		{Settings{Inputs: []string{"x*"}}, ""},
		{Settings{Inputs: []string{"x*", "load"}}, `takes 65 columns, but only the first 64 are used to explain the others; that leaves out "x63"`},
		{Settings{Inputs: []string{"laod", "heat", "y*"}}, `"laod", "y*" matches no column`},
		{Settings{Inputs: []string{"*"}}, "every column"},
		{Settings{Inputs: []string{"load"}, NoAlerts: true}, "--no-alerts"},
		{Settings{Inputs: []string{"load"}, Monitor: MonitorFleet}, "--monitor fleet"},
	} {
		if got := c.settings.InputsWarnings(columns); len(got) != min(len(c.want), 1) || !strings.Contains(fmt.Sprint(got), c.want) {
			t.Errorf("%q: got %q, want %q", c.settings.Inputs, got, c.want)
		}
	}
}
