// Package field holds the rules for what a field is, which files and messages share: how a
// number, a time and a missing value are written, which fields are variables, and which of
// them the user has asked for. It does no I/O.
package field
