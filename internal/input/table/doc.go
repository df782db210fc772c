// Package table reads rows of numbers from files as people save them.
//
// A table is read twice. A survey of its start settles the format, delimiter,
// header, decimal marks and which columns are variables; it reads on only while
// a column is in doubt. Then the rows are parsed from the top, block by block
// in parallel. What a pipe yields during the survey is spooled for that replay.
//
// JSON and workbooks are rewritten as comma-separated text on the fly, so that
// every format follows the same rules for cells and columns: those of the package field.
// A long table is sorted by time, in a temporary file if need be, and joined into rows.
package table
