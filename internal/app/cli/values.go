package cli

import (
	"errors"
	"fmt"
	"math"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"
)

// value is a flag whose text is checked as it is parsed, whatever its source.
type value[T comparable] struct {
	target *T
	parse  func(string) (T, error)
}

func (v value[T]) Type() string { return "value" }

// String is empty for the zero value, for which the help shows no default.
func (v value[T]) String() string {
	var zero T
	if *v.target == zero {
		return ""
	}
	return fmt.Sprint(*v.target)
}

func (v value[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		*v.target = parsed
	}
	return err
}

// parsedVar declares a flag whose default is what target holds.
func parsedVar[T comparable](flags *pflag.FlagSet, target *T, name, usage string, parse func(string) (T, error)) {
	flags.Var(value[T]{target, parse}, name, usage)
}

// ChoiceVar declares a flag that takes one of a few words.
func ChoiceVar[T ~string](flags *pflag.FlagSet, target *T, name, usage string, choices ...T) {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	list := words[len(words)-1]
	if len(words) > 1 {
		list = strings.Join(words[:len(words)-1], ", ") + " or " + list
	}
	parsedVar(flags, target, name, usage+": "+list, func(text string) (T, error) {
		if choice := T(strings.ToLower(text)); slices.Contains(choices, choice) {
			return choice, nil
		}
		return "", fmt.Errorf("choose %s", list)
	})
}

// CountVar declares a flag that takes a whole number from least to most. Its
// default is what target holds.
func CountVar[T int | int64](flags *pflag.FlagSet, target *T, name, usage string, least, most T) {
	parsedVar(flags, target, name, usage, func(text string) (T, error) {
		n, err := strconv.ParseInt(text, 10, 64)
		if err == nil && n >= int64(least) && n <= int64(most) {
			return T(n), nil
		}
		if int64(most) == math.MaxInt64 {
			return 0, fmt.Errorf("expected a whole number, %d or more", least)
		}
		return 0, fmt.Errorf("expected a whole number from %d to %d", least, most)
	})
}

// DurationVar declares a flag that takes a length of time, which cannot be
// negative. Its default is what target holds.
func DurationVar(flags *pflag.FlagSet, target *time.Duration, name, usage string) {
	parsedVar(flags, target, name, usage, ParseDuration)
}

// ParseDuration reads one that is not negative, and may begin with days.
func ParseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(days.ReplaceAllStringFunc(text, inHours))
	if err != nil || d < 0 {
		return 0, errors.New("expected a duration such as 500ms, 30s, 2h or 3d")
	}
	return d, nil
}

var days = regexp.MustCompile(`^\d+(\.\d+)?d`)

func inHours(days string) string {
	n, _ := strconv.ParseFloat(strings.TrimSuffix(days, "d"), 64) // too many are infinite, which is no duration
	return strconv.FormatFloat(24*n, 'f', -1, 64) + "h"
}

// AlphaVar declares --alpha, a false-alarm rate.
func AlphaVar(flags *pflag.FlagSet, target *float64, usage string) {
	*target = 0.01
	parsedVar(flags, target, "alpha", usage, func(text string) (float64, error) {
		alpha, err := strconv.ParseFloat(text, 64)
		if err != nil || !(alpha > 0 && alpha < 1) {
			return 0, errors.New("expected a number between 0 and 1, such as 0.01")
		}
		return alpha, nil
	})
}

var sizeUnits = map[string]float64{
	"": 1, "b": 1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

// parseSize reads a number of bytes such as 512MiB or 2GB.
func parseSize(text string) (int64, error) {
	text = strings.ToLower(text)
	number := strings.TrimRight(text, "bikmgt")
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	n *= sizeUnits[text[len(number):]]
	if err != nil || !(n >= 1 && n < math.MaxInt64) {
		return 0, errors.New("expected a size such as 512MiB or 2GB")
	}
	return int64(n), nil
}

// Address is where a listener binds. The zero Address turns the listener off.
type Address struct {
	Host string
	Port int // 0 is any free port
}

// Off reports whether the listener is turned off.
func (a Address) Off() bool { return a == Address{} }

func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// Exposed reports whether other machines may be able to reach the address.
func (a Address) Exposed() bool {
	return !a.Off() && !strings.EqualFold(a.Host, "localhost") && !net.ParseIP(a.Host).IsLoopback()
}

// Loopback is the host of an address that states only a port.
const Loopback = "127.0.0.1"

// AddressVar declares a flag that holds an address.
func AddressVar(flags *pflag.FlagSet, target *Address, name, usage string) {
	parsedVar(flags, target, name, usage, parseAddress)
}

// parseAddress reads HOST:PORT, :PORT for every interface, PORT for loopback,
// or "off".
func parseAddress(text string) (Address, error) {
	if text == "off" || text == "" {
		return Address{}, nil
	}
	if !strings.Contains(text, ":") {
		text = Loopback + ":" + text
	}
	host, port, splitErr := net.SplitHostPort(text)
	n, err := strconv.ParseUint(port, 10, 16)
	if splitErr != nil || err != nil {
		return Address{}, errors.New("expected HOST:PORT, such as 127.0.0.1:8080")
	}
	if host == "" {
		host = "0.0.0.0"
	}
	return Address{host, int(n)}, nil
}
