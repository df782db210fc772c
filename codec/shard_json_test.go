package codec_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/eigenfleet/eigenfleet/codec"
	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func positional(width int, values ...float64) codec.Shard {
	return codec.Shard{Width: width, Values: values}
}

var goodJSON = map[string][]codec.Shard{
	`{"a":1.5,"b":-2e3}`:                  {shard("a b", 1.5, -2000)},
	"\uFEFF \r\n{ \"a\" : 1 }\n":          {shard("a", 1)},
	`{"\u00e9\"":1}`:                      {shard(`é"`, 1)},
	`[{"a":1,"b":2},{"a":3,"b":4}]`:       {shard("a b", 1, 2, 3, 4)},
	"{\"a\":1}\n{\"a\":2}\n{\"a\":3}":     {shard("a", 1, 2, 3)},
	`[{"a":1,"b":2},{"b":4,"a":3}]`:       {shard("a b", 1, 2), shard("b a", 4, 3)},
	`[1,null,"3"]`:                        {positional(3, 1, nan, 3)},
	`[[1,2],[3,4]]`:                       {positional(2, 1, 2, 3, 4)},
	`[]`:                                  nil,
	`{"a":null,"b":"","c":"N/A"}`:         {shard("a b c", nan, nan, nan)},
	`{"a":NaN,"b":-nan,"c":"NaN"}`:        {shard("a b c", nan, nan, nan)},
	`[Infinity,-Infinity,inf,"-Inf"]`:     {positional(4, inf, -inf, inf, -inf)},
	`[1e999,1e-999,18446744073709551616]`: {positional(3, inf, 0, 1<<64)},
	`{"a":" 1.5 ","b":"0x1p4","c":"1,5"}`: {ignoring("b", shard("a c", 1.5, 1.5))},
	`{"on":true,"unit":"°C","a":1}`:       {ignoring("on unit", shard("a", 1))},

	`{"time":"2026-01-02T03:04:05Z","a":1}`:       {timed(ignoring("time", shard("a", 1)), 1767323045e9)},
	`{"Timestamp":1767225600000,"Ts":293.1}`:      {timed(ignoring("Timestamp", shard("Ts", 293.1)), 1767225600e9)},
	`{"imu":{"x":1,"acc":[2,3],"e":{}},"b":4}`:    {shard("imu.x imu.acc.1 imu.acc.2 b", 1, 2, 3, 4)},
	`{"format":5,"a":1}`:                          {ignoring("format", shard("a", 1))},
	`{"eigenfleet.format":1,"a":1,}`:              {shard("a", 1)},
	`[1,"two",true]`:                              {positional(3, 1, nan, nan)},
	`{"a":"2024_01","b":"20.5°C","c":"1,234"}`:    {ignoring("a c", shard("b", 20.5))},
	`{"format":"celsius","a":1}`:                  {ignoring("format", shard("a", 1))},
	`{"source":"plc","seq":5000000000,"a":1}`:     {from("plc", 5e9, shard("a", 1))},
	`{"a":1,"seq":"9007199254740993","source":7}`: {from("7", 1<<53+1, shard("a", 1))},
	`{"source":"plc","a":1}`:                      {ignoring("source", shard("a", 1))},
	`{"seq":3,"a":1}`:                             {ignoring("seq", shard("a", 1))},
	`{"source":null,"seq":3,"a":1}`:               {ignoring("source seq", shard("a", 1))},

	`[{"source":"p","seq":1,"a":1},{"source":"p","seq":2.0,"a":2},{"source":"p","seq":2,"a":3},{"source":"q","seq":3,"a":4},{"a":5}]`: {
		from("p", 1, shard("a", 1, 2)), from("p", 2, shard("a", 3)), from("q", 3, shard("a", 4)), shard("a", 5),
	},
}

var badJSON = map[string]string{
	`{"a":1,"a":2}`:                    `field "a" appears twice`,
	`{"a":1,"\u0061":"x"}`:             `field "a" appears twice`,
	`{"a.b":1,"a":{"b":2}}`:            `field "a.b" appears twice`,
	`{"seq":1,"seq":2,"a":1}`:          `field "seq" appears twice`,
	`{"":1}`:                           "name is empty",
	"{\"\xff\":1}":                     "not valid UTF-8",
	`{}`:                               "it has no fields",
	`[[]]`:                             "it has no fields",
	`{"state":"ok"}`:                   `no variable is among its fields: "state"`,
	`[[1],[2],[]]`:                     `row 3: it has no fields`,
	`[1,[2]]`:                          "value 2 is an object or array",
	`[{"a":1},`:                        "the JSON ends where ',' or ']' should be",
	`[{"a":1},2]`:                      "where an object or an array should be",
	`{"a":1`:                           "the JSON ends where ',' or '}' should be",
	`{"a":1,,}`:                        `byte 8: found ",}" where a name in double quotes should be`,
	`{'a':1}`:                          "a name in double quotes",
	`{"a" 1}`:                          "where ':' should be",
	`{"a":@}`:                          `byte 6: found "@}" where a value should be`,
	`{"a":}`:                           "where a value should be",
	`{"a":"x\`:                         "a closing quote",
	`{"a":1} trailing`:                 `found "trailing"`,
	`21.5`:                             "--topic",
	"\xff\xfe{\x00}\x00":               "in UTF-8",
	`{"source":"s","seq":-1,"a":1}`:    `seq is "-1", not a whole number`,
	`{"source":"s","seq":1.5,"a":1}`:   `seq is "1.5", not a whole number`,
	`{"source":"s","seq":9e18,"a":1}`:  "not a whole number",
	`{"eigenfleet.format":1.5,"a":1}`:  `format is "1.5"`,
	`{"a":` + strings.Repeat("[", 100): "nested over 32 deep",

	`{"source":"s","seq":9223372036854775807,"a":1}`: "not between 0 and 2^62",
	`{"` + strings.Repeat("x", 257) + `":1}`:         "257 bytes, over the limit of 256",
}

func TestJSONShards(t *testing.T) {
	var used codec.ShardDecoder
	for text, want := range goodJSON {
		t.Run(text, func(t *testing.T) {
			want = raw(want...)
			for _, d := range []*codec.ShardDecoder{new(codec.ShardDecoder), &used, &used} {
				got, err := d.Decode([]byte(text))
				testkit.Check(t, err)
				at.Equal(t, got, want)
			}
		})
	}
}

func TestBadJSONShards(t *testing.T) {
	for text, want := range badJSON {
		t.Run(text, func(t *testing.T) {
			var d codec.ShardDecoder
			for range 2 {
				shards, err := d.Decode([]byte(text))
				refusedAsDamaged(t, err, want)
				at.Equal(t, shards, nil)
			}
			shards, err := d.Decode([]byte(`{"a":1}`))
			testkit.Check(t, err)
			at.Equal(t, shards, raw(shard("a", 1)))
		})
	}
}

func TestJSONLimits(t *testing.T) {
	list := func(n int) string { return "[" + strings.Repeat("0,", n-1) + "0]" }
	at.Equal(t, decodeShards(t, []byte(list(limits.Columns)))[0].Width, limits.Columns)
	// Each of these rows is 8 kB as sent, and has 1 MB of names.
	var names strings.Builder
	for i := range 70 {
		fmt.Fprintf(&names, `{"%0250d":%s}`, i, list(4096))
	}
	for text, want := range map[string]string{
		list(limits.Columns + 1):                     "131073 columns is over the limit",
		`{"a":` + list(limits.Columns+1) + "}":       "131073 columns is over the limit",
		`{"a":` + list(limits.MessageFields+1) + "}": "over the limit of 147456 fields",
		names.String():                               "too large",
	} {
		_, err := new(codec.ShardDecoder).Decode([]byte(text))
		refusedAsDamaged(t, err, want)
	}
}

func TestJSONFromTheStandardLibraryDecodesExactly(t *testing.T) {
	rows := rapid.MapOfN(rapid.Map(rapid.StringN(0, 8, -1), func(s string) string { return "x" + s }), rapid.Float64(), 1, 6)
	for seed := range 300 {
		want := rows.Example(seed)
		payload, err := json.Marshal(want)
		testkit.Check(t, err)
		s, got := decodeShards(t, payload)[0], map[string]float64{}
		for j, column := range s.Columns {
			got[column] = s.Values[j]
		}
		at.Equal(t, got, want)
	}
}
