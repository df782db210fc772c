package field

import (
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

const (
	maxDigits = 19 // that a uint64 always holds
	maxPower  = 80 // beyond 10^±80, strconv does the work
)

// powers holds the leading 64 bits of 10^e, rounded down, at e+maxPower.
var powers = func() (table [2*maxPower + 1]uint64) {
	for i := range table {
		n := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(i-maxPower, maxPower-i))), nil)
		if i < maxPower {
			n.Quo(new(big.Int).Lsh(big.NewInt(1), 512), n)
		}
		n.Lsh(n, 64)
		table[i] = n.Rsh(n, uint(n.BitLen()-64)).Uint64()
	}
	return table
}()

var exactPowers = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

var digitScale = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}

// ScanFloat reads the plain decimal number at text[start], correctly rounded,
// and returns the index after it, which is start if there is none. A number too
// large for a float64 is NaN. The text must end in '\n'.
func ScanFloat(text []byte, start int, mark byte) (float64, int) {
	// Signs are a coin toss in real data, so they cost no branch.
	var negative uint64
	if text[start] == '-' {
		negative = 1
	}
	i := start + int(negative)
	first := i
	var mantissa uint64
	for ; text[i]-'0' < 10; i++ {
		mantissa = 10*mantissa + uint64(text[i]-'0')
	}
	digits, exponent := i-first, 0
	if text[i] == mark {
		i++
		fraction := i
		n := 8
		for n == 8 && i+8 <= len(text) {
			var value uint64
			value, n = eightDigits(binary.LittleEndian.Uint64(text[i:]))
			mantissa = mantissa*digitScale[n] + value
			i += n
		}
		for ; n == 8 && text[i]-'0' < 10; i++ {
			mantissa = 10*mantissa + uint64(text[i]-'0')
		}
		exponent = fraction - i
		digits -= exponent
	}
	if digits == 0 {
		return 0, start
	}
	if digits > maxDigits {
		digits -= leadingZeros(text[first:i])
	}
	if text[i]|0x20 == 'e' {
		var e int
		e, i = scanExponent(text, i)
		exponent += e
	}
	var value float64
	switch {
	case digits > maxDigits || exponent < -maxPower || exponent > maxPower || i-start > 100:
		return parseExactly(text[start:i], mark), i
	case digits <= 15 && exponent <= 0 && exponent > -len(exactPowers):
		value = float64(int64(mantissa)) / exactPowers[-exponent]
	case mantissa != 0:
		if value = scale(mantissa, exponent); value == 0 {
			return parseExactly(text[start:i], mark), i
		}
	}
	return math.Float64frombits(math.Float64bits(value) | negative<<63), i
}

// eightDigits returns the value and number of the digits that start the eight
// bytes in word.
func eightDigits(word uint64) (value uint64, n int) {
	word ^= 0x3030303030303030
	n = bits.TrailingZeros64((word+0x7676767676767676|word)&0x8080808080808080) / 8
	word <<= uint(64 - 8*n)
	word = (word * (10<<8 + 1)) >> 8 & 0x00ff00ff00ff00ff
	word = (word * (100<<16 + 1)) >> 16 & 0x0000ffff0000ffff
	return word * (10000<<32 + 1) >> 32, n
}

func leadingZeros(number []byte) (n int) {
	for _, c := range number {
		if c == '0' {
			n++
		} else if c-'0' < 10 {
			break
		}
	}
	return n
}

// scanExponent reads what follows the 'e' at text[e], or returns e.
func scanExponent(text []byte, e int) (exponent, end int) {
	first := e + 1
	if text[first] == '-' || text[first] == '+' {
		first++
	}
	for end = first; text[end]-'0' < 10; end++ {
		exponent = min(10*exponent+int(text[end]-'0'), 1e6)
	}
	switch {
	case end == first:
		return 0, e
	case text[e+1] == '-':
		return -exponent, end
	}
	return exponent, end
}

// scale returns mantissa * 10^exponent by the method of Eisel and Lemire, or 0
// if the product is too near a tie for 64 bits of the power to decide it.
func scale(mantissa uint64, exponent int) float64 {
	shift := bits.LeadingZeros64(mantissa)
	// The exact product, in units of the lowest bit of high, is in [high, high+2).
	high, _ := bits.Mul64(mantissa<<shift, powers[exponent+maxPower])
	top := high >> 63
	half := uint64(1) << (9 + top)
	if below := high & (2*half - 1); below-(half-1) < 2 {
		return 0
	}
	rounded := (high>>(9+top) + 1) >> 1
	// 217706 / 2^16 is log2(10). The leading bit of rounded adds 1 to the field.
	field := uint64(217706*exponent>>16+1023+62-shift) + top
	return math.Float64frombits(field<<52 + rounded)
}

func parseExactly(number []byte, mark byte) float64 {
	var room [32]byte
	plain := append(room[:0], number...)
	for i, c := range plain {
		if c == mark {
			plain[i] = '.'
		}
	}
	value, err := strconv.ParseFloat(string(plain), 64)
	if err != nil {
		return math.NaN()
	}
	return value
}
