// Package arrowio reads Arrow IPC that nobody vouches for, and converts between
// Arrow arrays and plain Go values.
//
// Arrow's own reader allocates whatever a message claims to need, and running
// out of memory is a failure that Go cannot recover from. So every message is
// framed and inspected here first, and reaches that reader only once each of
// its counts and sizes is known to fit a budget.
package arrowio
