package field

// The two spellings of a time that nearly every row has are read here, without the general scanners.

// quickWhole reads a cell of digits alone that an int64 is sure to hold.
func quickWhole(cell []byte) (n int64, ok bool) {
	for _, c := range cell {
		if c-'0' > 9 {
			return 0, false
		}
		n = 10*n + int64(c-'0')
	}
	return n, len(cell) > 0 && len(cell) <= 18
}

// quickStamp reads 2006-01-02, alone or with 15:04:05 and perhaps Z, as scanStamp would.
func quickStamp(text []byte, s *stamp) bool {
	const date, full = len("2006-01-02"), len("2006-01-02T15:04:05")
	zoned := len(text) == full+1 && text[full] == 'Z'
	if len(text) != date && len(text) != full && !zoned || text[4] != '-' || text[7] != '-' {
		return false
	}
	ok := true
	pair := func(i int) int {
		tens, ones := text[i]-'0', text[i+1]-'0'
		ok = ok && tens < 10 && ones < 10
		return 10*int(tens) + int(ones)
	}
	*s = stamp{numbers: [3]int{100*pair(0) + pair(2), pair(5), pair(8)}, widths: [3]int{4, 2, 2}, count: 3, zoned: zoned}
	if len(text) == date {
		return ok
	}
	s.clocked, s.hour, s.minute, s.nanos = true, pair(11), pair(14), pair(17)*1e9
	return ok && (text[10] == 'T' || text[10] == ' ') && text[13] == ':' && text[16] == ':' && s.hour < 24 && s.minute < 60 && s.nanos < 60e9
}
