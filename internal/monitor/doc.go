// Package monitor says whether a site is behaving as it usually does, and which
// column is not.
//
// A [Monitor] is a pure function of its site's rows, of the times at which they
// are said to arrive, and of the operator's requests. It reads no clock and draws
// no random number. It takes one row at a time and [Monitor.Encode] keeps every
// bit, so neither shard boundaries nor a restart change an alert.
//
// A row passes through these parts:
//
//	sensors    finds columns that are stuck or missing
//	own        picks the columns that the site has, and follows new ones apart
//	frame      scales the row, and takes a wide one to a subspace
//	fit, view  measure it against the site's moments, in level and in dynamics
//	reference  turns that into statistics, and compares them with their own past
//	episode    keeps an alarm open, tells further faults, and accepts a change
//	young      stands in for the last four while the site has no history
//	story      words the alerts
//
// [Monitor.Expect] says what a column should have been, for package evidence.
//
// docs/contributing/internals.md gives the method, and docs/alarms.md what it achieves.
package monitor
