package dashboard_test

import (
	"reflect"
	"testing"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestKnownStatesAreSentOnlyWhereTheyAreWanted(t *testing.T) {
	s := newScript(2)
	s.sites[0].States = knownStates()
	url := serve(t, s).URL
	asked := decode[[]pipeline.Site](t, url+"/api/sites?states")[0]
	page := decode[struct{ Site pipeline.Site }](t, url+"/api/page/site?name=plant-0000").Site
	if !reflect.DeepEqual(asked.States, knownStates()) || !reflect.DeepEqual(page.States, knownStates()) {
		t.Errorf("the list has %+v, and the page %+v", asked.States, page.States)
	}
	if plain := decode[[]pipeline.Site](t, url+"/api/sites")[0]; plain.States != nil {
		t.Errorf("unasked, the list has %+v", plain.States)
	}
}
