package baseline

import (
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// spares lists the references that are not in use.
func (l *learner) spares() []*keptReference {
	return slices.DeleteFunc(slices.Concat(l.kept, []*keptReference{l.displaced, l.unspoiled}), func(k *keptReference) bool { return k == nil })
}

// beforeHealing takes the row that ends an episode. If that is to be learned from, it first sets
// the reference aside, since a verdict may yet come.
func (l *learner) beforeHealing(r *monitor.Row) {
	e := l.episode
	if l.frozen && r.Verdict != "" {
		l.normal.forgetRows() // or the fault's last effect on the statistics would count as a peak
	}
	if l.frozen || r.Cause == "" {
		return
	}
	unspoiled := l.normal.clone()
	if !e.lasting { // or else they have been taken back already
		unspoiled.retract(min(e.rows, holdRows))
	}
	l.unspoiled, l.spoiledBy = unspoiled.packed(l.shape), r.Cause
}

// settle ends the episode by making its fault reference the normal one. What was normal stays so
// if an operator has accepted the change, or has said that it is expected.
func (l *learner) settle(cause string, expected bool) {
	e := l.episode
	if e.accepted {
		cause, expected = "", false // no verdict undoes an operator's own acceptance
	}
	if e.accepted || expected {
		l.keep()
	} else {
		l.displaced = l.normal.packed(l.shape)
	}
	l.normal, l.episode, l.unspoiled = e.fault.reference, nil, nil
	l.normal.cause, l.normal.asked = cause, expected
}

// kindOf returns that of the verdict on an alarm, or "".
func kindOf(alarm string, verdicts []*codec.Verdict) string {
	if i := slices.IndexFunc(verdicts, func(v *codec.Verdict) bool { return v.ID == alarm }); i >= 0 {
		return verdicts[i].Kind
	}
	return ""
}

// isDisowned reports whether a reference should not have become normal, as the verdicts now stand.
func (r *reference) isDisowned(verdicts []*codec.Verdict) bool {
	switch {
	case r.cause == "":
		return false
	case r.asked:
		return kindOf(r.cause, verdicts) != codec.VerdictExpected
	}
	return kindOf(r.cause, verdicts) == codec.VerdictReal
}

// unlearn takes back what the site should not have learned, as the verdicts now stand.
func (l *learner) unlearn(verdicts []*codec.Verdict) {
	if k := l.unspoiled; k != nil && l.normal.rows > k.rows+halfLife {
		l.unspoiled = nil // too much would be lost with the fault
	} else if k != nil && l.episode == nil && kindOf(l.spoiledBy, verdicts) == codec.VerdictReal {
		l.revertTo(k)
	}
	l.kept = slices.DeleteFunc(l.kept, func(k *keptReference) bool { return k.isDisowned(verdicts) })
	switch n := len(l.kept); {
	case !l.normal.isDisowned(verdicts):
	case l.normal.asked && n > 0:
		l.revertTo(l.kept[n-1])
		l.kept = l.kept[:n-1]
	case !l.normal.asked && l.displaced != nil:
		l.revertTo(l.displaced)
		l.displaced = nil
	default: // the earlier one was lost when the site got new columns
		l.normal.cause = ""
	}
}

// revertTo makes a reference the normal one, and forgets the present one.
func (l *learner) revertTo(k *keptReference) {
	l.cut()
	l.normal, l.episode, l.unspoiled = k.unpacked(l.shape), nil, nil
	l.normal.forgetRows()
}
