package columnar

import (
	"compress/gzip"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// These tests read the files of apache/arrow-testing and apache/parquet-testing.

func readShared(t *testing.T, path, siteColumn string) contents {
	data, err := os.ReadFile(path)
	testkit.Check(t, err)
	return mustRead(t, data, siteColumn)
}

// integration is the JSON in which Arrow's integration tests state a table.
type integration struct {
	Schema struct {
		Fields []struct {
			Name string
			Type struct{ Name, Precision string }
		}
	}
	Batches []struct {
		Count   int
		Columns []struct {
			Validity []int
			Data     []json.RawMessage
		}
	}
}

// expected returns the numbers of the table at path, and its first text column.
func expected(t *testing.T, path string) (want contents, siteColumn string) {
	file, err := os.Open(path)
	testkit.Check(t, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	testkit.Check(t, err)
	var table integration
	testkit.Check(t, json.NewDecoder(text).Decode(&table))

	bits := map[int]int{}
	for j, field := range table.Schema.Fields {
		switch field.Type.Name {
		case "int", "floatingpoint":
			want.Columns, bits[j] = append(want.Columns, field.Name), 64
			if field.Type.Precision == "SINGLE" {
				bits[j] = 32
			}
		case "utf8":
			if siteColumn == "" && !strings.Contains(path, "uncompressible") { // whose text is too long for a name
				siteColumn = field.Name
			}
		}
	}
	for _, batch := range table.Batches {
		for i := range batch.Count {
			for j, column := range batch.Columns {
				if table.Schema.Fields[j].Name == siteColumn {
					var site string
					testkit.Check(t, json.Unmarshal(column.Data[i], &site))
					want.Sites = append(want.Sites, strings.Repeat(site, column.Validity[i]))
				} else if bits[j] != 0 {
					v, err := strconv.ParseFloat(strings.Trim(string(column.Data[i]), `"`), bits[j])
					testkit.Check(t, err)
					want.Values = append(want.Values, []float64{nan, v}[column.Validity[i]])
				}
			}
		}
	}
	return want, siteColumn
}

func TestArrowFilesOfOtherWriters(t *testing.T) {
	tables, err := filepath.Glob(filepath.Join(testkit.Shared(t, "data", "formats", "arrow"), "*", "*.json.gz"))
	if err != nil || len(tables) == 0 {
		t.Fatalf("found no tables: %v", err)
	}
	for _, table := range tables {
		want, siteColumn := expected(t, table)
		for _, extension := range []string{".stream", ".arrow_file"} {
			path := strings.TrimSuffix(table, ".json.gz") + extension
			t.Run(filepath.Base(filepath.Dir(path))+"/"+filepath.Base(path), func(t *testing.T) {
				at.Equal(t, readShared(t, path, siteColumn), want)
			})
		}
	}
}

func sharedParquet(t *testing.T, name, siteColumn string) contents {
	return readShared(t, testkit.Shared(t, "data", "formats", "parquet", name+".parquet"), siteColumn)
}

func TestParquetFilesOfOtherWriters(t *testing.T) {
	lz4 := contents{[]string{"c0", "v11"}, []float64{1593604800, 42, 1593604800, 7.7, 1593604801, 42.125, 1593604801, 7.7}, strings.Fields("abc def abc def")}
	for _, c := range []struct {
		name, siteColumn string
		want             contents
	}{
		{"alltypes_plain.snappy", "date_string_col", contents{
			strings.Fields("id tinyint_col smallint_col int_col bigint_col float_col double_col"),
			[]float64{6, 0, 0, 0, 0, 0, 0, 7, 1, 1, 1, 10, float64(float32(1.1)), 10.1}, []string{"04/01/09", "04/01/09"},
		}},
		{"float16_nonzeros_and_nans", "", contents{[]string{"x"}, []float64{nan, 1, -2, nan, 0, -1, 0, 2}, nil}},
		{"lz4_raw_compressed", "c1", lz4},
		{"non_hadoop_lz4_compressed", "c1", lz4},
		{"nan_in_stats", "", contents{[]string{"x"}, []float64{1, nan}, nil}},
		{"page_v2_empty_compressed", "", contents{[]string{"integer_column"}, slices.Repeat([]float64{nan}, 10), nil}},
		{"single_nan", "", contents{[]string{"mycol"}, []float64{nan}, nil}},
		{"sort_columns", "b", contents{[]string{"a"}, []float64{nan, 2, 1, nan, 2, 1}, strings.Fields("a b c a b c")}},
	} {
		t.Run(c.name, func(t *testing.T) { at.Equal(t, sharedParquet(t, c.name, c.siteColumn), c.want) })
	}
}

func TestParquetByteStreamSplit(t *testing.T) {
	// The file holds 300 standard normals as float32 and the next 300 as float64,
	// from NumPy's legacy generator with seed 0. NumPy gave these sums.
	var sums [2]float64
	for i, v := range sharedParquet(t, "byte_stream_split.zstd", "").Values {
		sums[i%2] += v
	}
	if math.Abs(sums[0]-8.258872919715941) > 1e-12 || math.Abs(sums[1]+41.22919022747558) > 1e-12 {
		t.Errorf("the columns sum to %v", sums)
	}

	// Here each column stands twice, plain and then split.
	twins := sharedParquet(t, "byte_stream_split_extended.gzip", "")
	at.Equal(t, [2]int{len(twins.Columns), len(twins.Values)}, [2]int{12, 12 * 200})
	for pair := range slices.Chunk(twins.Values, 2) {
		at.Equal(t, pair[0], pair[1])
	}
}

func TestParquetWithPagesOfNulls(t *testing.T) {
	// The figures are the statistics that the writer put in the footer.
	values := sharedParquet(t, "int32_with_null_pages", "").Values
	present := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	at.Equal(t, [2]int{len(values), len(values) - len(present)}, [2]int{1000, 275})
	at.Equal(t, [2]float64{slices.Min(present), slices.Max(present)}, [2]float64{-2136906554, 2145722375})
}
