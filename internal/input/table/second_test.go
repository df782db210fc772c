package table

import (
	"strings"
	"testing"
)

func TestASecondTableIsRefused(t *testing.T) {
	first := readings("time,a,b", "00,1,2", "01,4,3")
	const sar = "Linux 6.1.0 (web01) \t03/13/2025 \t_x86_64_\t(4 CPU)\n\n07:50:00 CPU %user %idle\n08:00:00 all 1.5 2.5\n08:10:00 all 4.5 3.5\n"
	run(t, []scenario{
		{name: "as wide", content: first + readings("time,c,d", "00,7,8"), fails: "line 4 begins a second table"},
		{name: "its row in a later block", content: "a,b\n1,2\n4,3\na,d\n7,8", fails: "line 4 begins"},
		{name: "one name differs", content: first + readings("time,a,d", "00,7,8"), fails: "line 4 begins"},
		{name: "behind a hash", content: first + readings("# time,c,d", "00,7,8"), fails: "line 4 begins"},
		{name: "narrower", content: first + readings("# when,c", "00,7", "01,8"), fails: "line 4 begins"},
		{name: "wider", content: first + "\n" + readings("when,c,d,e", "00,7,8,9"), fails: "line 5 begins"},
		{name: "with a title and units", content: first + "Pump 2\n" + readings("when,c,d\nUTC,bar,kW", "00,7,8"), fails: "line 5 begins"},
		{name: "wider and longer", content: "a,b\n" + strings.Repeat("1,2\n", 12) + "c,d,e\n" + strings.Repeat("7,8,9\n", 40), fails: "line 14 begins"},
		{name: "after a short one", content: readings("time,a,b", "00,1,2", "01,4,3", "02,1,1") + "c,d,e,f\n" + strings.Repeat("7,8,9,1\n", 40), fails: "line 5 begins"},
		{name: "without times", content: "a,b\n1,2\n4,3\n\nc,d\n7,8\n", fails: "line 5 begins"},
		{name: "in spite of --skip-bad-lines", content: first + readings("time,c,d", "00,7,8"), options: Options{Tolerant: true}, fails: "line 4 begins"},
		{name: "in a sheet", content: workbookOf(t, [][]any{{"a", "b", "c"}, {1, 2, 3}, {5, 4, 3}, {}, {"d", "e"}, {7, 8}}), fails: "row 5 begins"},
		{name: "of sar", content: sar + "\n07:50:00 runq-sz plist-sz ldavg-1\n08:00:00 1 200 0.5\n", fails: "line 7 begins"},

		{name: "sar repeats its header", content: sar + "\n08:10:00 CPU %user %idle\n08:20:00 all 2 9\n", want: "%user %idle: 1.5 2.5 | 4.5 3.5 | 2 9", notice: "repeats the header"},
		{name: "failed sensors", content: readings("time,a,b", "00,1,2", "01,fault,timeout", "02,4,3"), want: "a b: 1 2 | NaN NaN | 4 3", notice: "not a number"},
		{name: "a remark", content: "a,b\n1,2\n# stopped, then restarted\n4,3\n", want: "a b: 1 2 | 4 3", notice: "not a row"},
		{name: "a remark in three parts", content: "a,b,c\n1,2,3\n# pump stopped, valve shut, all well\n4,3,1\n", want: "a b c: 1 2 3 | 4 3 1", notice: "not a row"},
		{name: "a remark between spaces", content: "a b c\n1 2 3\n# pump was stopped\n4 3 1\n", want: "a b c: 1 2 3 | 4 3 1", notice: "not a row"},
		{name: "a late first header", content: "1,2,3\na,b,c\n4,3,1\n", want: "c1 c2 c3: 1 2 3 | NaN NaN NaN | 4 3 1", notice: "not a number"},
		{name: "failed from the start", content: "time a b\n08:00 fault timeout\n08:10 1 2\n08:20 4 3\n", want: "a b: NaN NaN | 1 2 | 4 3", notice: "not a number"},
		{name: "a footer", content: first + "\nExported by,Ann\n", want: "a b: 1 2 | 4 3", notice: "not a row"},
	})
}

func TestSerialNumbersAboveTheRowsAreNoRow(t *testing.T) {
	rows := []string{"00,1,2", "01,4,3", "02,2,2", "03,1,5", "04,3,1"}
	const want = "a b: 1 2 | 4 3 | 2 2 | 1 5 | 3 1"
	run(t, []scenario{
		{name: "above units", content: readings("time,a,b\n,2100000001,2100000002\n,kW,kW", rows...), want: want, notice: "line 2"},
		{name: "below devices", content: readings("time,SN 1,SN 1\n,2100000001,2100000001\n,a,b\n,kW,kW", rows...), want: want, notice: "above line 3"},
		{name: "alone", content: readings("time,a,b\n,2100000001,2100000002", rows...), want: want, notice: "line 2"},
		{name: "with a label", content: readings("time,a,b\nSerial,2100000001,2100000002", rows...), want: want, notice: "line 2"},
		{name: "a row without its time", content: readings("time,a,b\n,2,3", rows...), want: "a b: 2 3 |" + want[4:], notice: "time"},
	})
}
