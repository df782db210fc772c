package payload

import "testing"

func TestHostsThatStateOneSiteAreKeptApart(t *testing.T) {
	rules := func(siteColumn string) Rules {
		return Rules{SiteColumn: siteColumn, Hosts: &Hosts{Shared: map[string]string{}, OnShare: func(_, _, _ string) {}}}
	}
	run(t, []sample{
		{message: "m,host=a,site=x v=1 1797725400\nm,host=b,site=x v=2 1797725400", rules: rules(""), want: "x@0 m.v=1 | x/b@0 m.v=2"},
		{message: "m,host=a,site=x v=1\nm,host=b,site=y v=2", rules: rules(""), want: "x m.v=1 | y m.v=2"},
		{message: "m,host=a,site=x v=1\nm,host=b,site=x w=2\nn,host=c,site=x v=3", rules: rules(""), want: "x m.v=1 m.w=2 n.v=3"},
		{message: "m,host=a,site=x v=1 1797725400\nm,host=b,site=x v=2 1797725401", rules: rules("site"), want: "x@0 m.v=1 | x@1 m.v=2"},
		{message: `[{"site":"x","host":"a","v":1},{"site":"x","host":"b","v":2}]`, rules: rules(""), want: "x v=1 | x/b v=2"},
	})
}
