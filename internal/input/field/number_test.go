package field

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func checkFloat(t *testing.T, text string) {
	got, end := ScanFloat([]byte(text+"\n"), 0, '.')
	if end == 0 {
		return
	}
	want, err := strconv.ParseFloat(text[:end], 64)
	if math.IsInf(want, 0) && math.IsNaN(got) {
		return
	}
	if err != nil || math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("%q read up to %d is %v, want %v (%v)", text, end, got, want, err)
	}
}

var hardFloats = []string{
	"0", "-0.0", ".5", "5.", "1e", "1e+", "1e23", "8.5e-81", "1e80", "1e400", "1e-400", "4.9e-324", "0e999999999999",
	"9007199254740993", "9007199254740992.5", "9007199254740995", "9999999999999999999", "18446744073709551616",
	"0.000000000000000000000123", "1.00000000000000011102230246251565404236316680908203125", "1.7976931348623157e308",
}

func TestFloatsAreCorrectlyRounded(t *testing.T) {
	for _, text := range hardFloats {
		checkFloat(t, text)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		value := random.NormFloat64() * math.Pow(10, float64(random.IntN(180)-90))
		tie := (1<<53 | random.Uint64()>>11 | 1) << random.IntN(10)
		for _, text := range []string{
			strconv.FormatFloat(value, 'e', random.IntN(21)-1, 64),
			strconv.FormatFloat(random.NormFloat64()*100, 'f', random.IntN(20), 64),
			strconv.FormatUint(tie+uint64(random.IntN(3))-1, 10),
		} {
			if _, end := ScanFloat([]byte(text+",1234567\n"), 0, '.'); end != len(text) {
				t.Fatalf("%q ends at %d", text, end)
			}
			checkFloat(t, text+",1234567")
		}
	}
}

func TestSpellingsOfNumbers(t *testing.T) {
	for text, want := range map[string]float64{
		"1,234.5": 1234.5, "1.234,5": 1234.5, "1 234,5": 1234.5, "1\u202f234": 1234, "1'234.5": 1234.5, "1,234,567": 1234567,
		"12,34,567.5": 1234567.5, "(1.5)": -1.5, "1.5-": -1.5, "−1.5": -1.5, "+1,5e3": 1500, "1.5D+02": 150, "１２.５": 12.5,
		"-$1,200.50": -1200.5, "12 %": 12, "20.5°C": 20.5, "'12": 12, `="012"`: 12, "0,123": 0.123, ",5": 0.5,
	} {
		if n, ok := ReadNumber([]byte(text)); !ok || n.Value != want || n.Doubtful {
			t.Errorf("%q is %+v, %v; want %v", text, n, ok, want)
		}
	}
	for _, text := range []string{"1 2", "1,23,4", "01.02.2024", "2024-01", "1.2.3", "--1", "(-1)", "0x10", "1_000", "12ab", "<5", "3d2", "1,234 567", "1e", ".", "-", "$"} {
		if n, ok := ReadNumber([]byte(text)); ok {
			t.Errorf("%q is read as %v", text, n.Value)
		}
	}
}

func FuzzNumber(f *testing.F) {
	for _, text := range append(hardFloats, "(1 234,5)", "$1,2.5-", "1.5D3 kg") {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		checkFloat(t, text)
		n, ok := ReadNumber([]byte(text))
		want, end := ScanFloat([]byte(text+"\n"), 0, '.')
		if end == len(text) && end > 0 && (!ok || n.Value != want && !math.IsNaN(want)) {
			t.Fatalf("%q is %v (%v) on the slow path and %v on the quick one", text, n.Value, ok, want)
		}
	})
}
