package notify

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

const minute = time.Minute

func TestAnIncidentIsToldOnceAndInOrderAcrossRestarts(t *testing.T) {
	r := newRig(t, 12)
	r.alarm("s0")
	r.after(holdFor - time.Second)
	first := r.after(time.Second, "s0 alarm")[0]
	r.restart().after(minute)
	r.publish(codec.StateAlarm, codec.ReasonStuck, "s0")
	r.recover("s0")
	for _, n := range r.restart().after(minute, "s0 alarm", "s0 recovered") {
		if n.Incident != first.Incident || n.ID == first.ID {
			t.Errorf("%+v follows %+v", n, first)
		}
	}
}

func TestAReceiverThatIsDownIsTriedLessAndLessOftenAndMissesNothing(t *testing.T) {
	r := newRig(t, 12)
	r.answerWith(down)
	r.alarm("s0")
	r.after(200 * time.Second)
	var pauses []float64
	for i, at := range r.requests[1:] {
		pauses = append(pauses, at.Sub(r.requests[i]).Seconds())
	}
	if want := []float64{1, 2, 4, 8, 16, 32, 60, 60}; !slices.Equal(pauses, want) {
		t.Errorf("the pauses are %v, want %v", pauses, want)
	}
	r.hasProblem("503")
	r.recover("s0")
	r.alarm("s1")
	r.restart().after(minute)
	r.answerWith(nil)
	r.after(minute, "s0 alarm", "s0 recovered", "s1 alarm")
	r.hasProblem("")
}

func TestRetryAfterIsHonoured(t *testing.T) {
	r := newRig(t, 12)
	r.answerWith(func(w http.ResponseWriter, _ Notice) int {
		w.Header().Set("Retry-After", "120")
		return http.StatusTooManyRequests
	})
	r.alarm("s0")
	r.after(holdFor)
	r.answerWith(nil)
	r.after(119 * time.Second)
	r.after(time.Second, "s0 alarm")
}

func TestARefusedMessageIsDroppedButAWrongAddressLosesNothing(t *testing.T) {
	r := newRig(t, 12)
	r.answerWith(func(_ http.ResponseWriter, n Notice) int {
		if n.Site == "s0" {
			return http.StatusBadRequest
		}
		return http.StatusOK
	})
	r.alarm("s0", "s1")
	r.after(minute, "s1 alarm")
	r.hasProblem("missed a notification")

	r.answerWith(func(http.ResponseWriter, Notice) int { return http.StatusNotFound })
	r.recover("s0")
	r.after(10 * minute)
	r.hasProblem("check the URL")
	r.answerWith(nil)
	r.sendTo(r.url+"/corrected").restart().after(minute, "s1 alarm", "s0 recovered")
}

func TestANewReceiverHearsOfOpenAlarmsAndOfAllSinceTheStart(t *testing.T) {
	for running, want := range map[time.Duration][]string{0: {"s1 alarm"}, minute: {"s0 alarm", "s1 alarm", "s1 alarm", "s0 recovered"}} {
		t.Run(running.String(), func(t *testing.T) {
			r := newRig(t, 100)
			testkit.Check(t, r.Store.Delete(r.ctx, store.State, r.term.couriers[0].version.Seq))
			r.alarm("s0", "s1", "s1")
			r.recover("s0")
			var err error
			r.Started = r.clock.now.Add(-running)
			r.term, err = Begin(r.ctx, r.Config)
			testkit.Check(t, err)
			r.after(minute, want...)
		})
	}
}

func TestASilenceHoldsBackAlarmsButNotTheEndOfOneThatWasTold(t *testing.T) {
	r := newRig(t, 100)
	r.alarm("s0")
	r.after(minute, "s0 alarm")
	for _, site := range []string{"s0", "s1", "s2"} {
		r.silence(site, 10*minute)
	}
	r.alarm("s0", "s1", "s2")
	r.after(minute)
	r.recover("s0", "s1")
	r.after(minute, "s0 recovered")
	r.restart().after(7 * minute)
	r.after(2*minute, "s2 alarm")
	r.recover("s2")
	r.after(minute, "s2 recovered")
}

func TestSitesThatAlarmTogetherAreOneEvent(t *testing.T) {
	r := newRig(t, 12)
	for _, site := range []string{"s0", "s1", "s2", "s3"} {
		r.alarm(site)
		r.after(3 * time.Second)
	}
	start := r.after(holdFor, "4 alarm")[0]
	r.alarm("s4")
	r.after(minute)
	r.publish(codec.StateAlarm, codec.ReasonStuck, "s1")
	if further := r.restart().after(minute, "s1 alarm")[0]; further.Event != start.Incident {
		t.Errorf("%+v is not of the event %s", further, start.Incident)
	}
	r.loseHistory()
	r.restart().recover("s0", "s1", "s2", "s3", "s4")
	if end := r.after(minute, "s1 recovered", "5 recovered")[1]; end.Incident != start.Incident || end.ID == start.ID {
		t.Errorf("%+v ends %+v", end, start)
	}
}

func TestAMemberThatStaysInAlarmIsToldOnItsOwn(t *testing.T) {
	r := newRig(t, 6)
	r.alarm("s0", "s1", "s2", "s3")
	r.after(20*minute, "4 alarm")
	r.recover("s0", "s1", "s2")
	r.after(stragglerAfter - time.Second)
	r.after(minute, "4 recovered", "s3 alarm")
	r.recover("s3")
	r.after(minute, "s3 recovered")
}

func TestAMemberThatAlarmsAnewIsToldOnItsOwn(t *testing.T) {
	r := newRig(t, 6)
	r.alarm("s0", "s1", "s2")
	r.after(holdFor, "3 alarm")
	r.recover("s0")
	r.alarm("s0")
	r.after(holdFor, "s0 alarm")
}

func TestAFurtherFaultOfManySitesIsOneNotice(t *testing.T) {
	r := newRig(t, 6)
	r.alarm("s0", "s1", "s2", "s3")
	r.after(minute, "4 alarm")
	r.publish(codec.StateAlarm, codec.ReasonSilent, "s0", "s1", "s2")
	if n := r.after(minute, "3 alarm")[0]; !n.Further || n.Reason != codec.ReasonSilent {
		t.Errorf("got %+v", n)
	}
}

func TestAForgottenSitesAlarmEndsEvenIfItHasLeftTheBroker(t *testing.T) {
	r := newRig(t, 12)
	r.alarm("gone", "unreported")
	r.after(minute, "gone alarm", "unreported alarm")
	r.loseHistory()
	testkit.Check(t, record.Forget(r.ctx, r.Store, "gone"))
	r.restart().after(time.Second)
	r.take(&r.term.Alerts)
	if n := r.after(minute, "gone recovered")[0]; n.Reason != codec.ReasonForgotten {
		t.Errorf("got %+v", n)
	}
}

func TestAlertsThatLeftTheBrokerUnsentAreOwnedUpTo(t *testing.T) {
	r := newRig(t, 12)
	r.alarm("s0", "s1")
	r.after(2*minute, "s0 alarm", "s1 alarm")
	r.alarm("s2", "s3", "s4", "s5")
	r.after(minute, "4 alarm")
	r.recover("s0")
	r.loseHistory()
	r.recover("s1")
	for _, n := range r.restart().after(minute, "s0 recovered", "s1 recovered", "4 recovered") {
		if (n.Reason == reasonLost) == (n.Site == "s1") {
			t.Errorf("got %+v", n)
		}
	}
	r.hasProblem("left the broker")
}

func TestADamagedLedgerTellsTheOpenAlarmsAgain(t *testing.T) {
	r := newRig(t, 12)
	r.alarm("s0")
	r.after(minute, "s0 alarm")
	testkit.Check(t, r.Store.Overwrite(r.ctx, statePlace(r.Store, Webhook), []byte("\x1f\x8b cut short")))
	r.restart().after(minute, "s0 alarm")
}

func TestADeposedAggregatorSendsNothingNew(t *testing.T) {
	r := newRig(t, 12)
	r.alarm("s0")
	deposed := r.term
	r.restart().clock.now = r.clock.now.Add(minute)
	if due, err := deposed.Step(r.ctx); len(due) > 0 || !errors.Is(err, store.ErrConflict) {
		t.Errorf("got %d deliveries and %v", len(due), err)
	}
}

func TestAWholeFleetGoingSilentIsTwoNotices(t *testing.T) {
	sites := limits.Sites
	if testing.Short() {
		sites /= 20
	}
	r := newRig(t, sites)
	each := func(state, reason string) {
		for i := range sites {
			a := codec.Alert{Site: fmt.Sprint("s", i), State: state, Reason: reason, Time: r.clock.now}
			r.term.Alerts.After++
			r.term.hold.add(a, r.term.Alerts.After, r.clock.now)
		}
	}
	each(codec.StateAlarm, codec.ReasonSilent)
	r.clock.now = r.clock.now.Add(holdFor)
	r.after(time.Second, fmt.Sprint(sites, " alarm"))
	stored, err := r.Store.Read(r.ctx, statePlace(r.Store, Webhook))
	// The smallest state stream has 8 MiB, and holds two receivers' states twice while they are replaced.
	if testkit.Check(t, err); len(stored.Data) > 2<<20 {
		t.Errorf("the receiverState takes %d bytes", len(stored.Data))
	}
	each(codec.StateRecovered, codec.ReasonNormal)
	r.after(minute, fmt.Sprint(sites, " recovered"))
}

func TestOpenAlarmsAreCountedWithoutAReceiver(t *testing.T) {
	r, registry := newRig(t, 100), prometheus.NewRegistry()
	r.Metrics = NewMetrics(registry)
	r.sendTo("").restart()
	r.alarm("s0", "s1", "s2", "s3")
	r.publish(codec.StateAlarm, codec.ReasonSilent, "s4")
	r.publish(codec.StateAlarm, "of a later release", "s5")
	r.recover("s0")
	r.act(codec.Action{Kind: codec.ActionAck, Site: "s1", Alarm: r.open["s1"]})
	r.silence("s2", time.Hour)
	r.after(time.Second)

	families, err := registry.Gather()
	testkit.Check(t, err)
	var got []string
	for _, family := range families {
		for _, m := range family.GetMetric() {
			name := strings.TrimPrefix(family.GetName(), "eigenfleet_aggregator_")
			for _, label := range m.GetLabel() {
				name += " " + label.GetValue()
			}
			if value := m.GetGauge().GetValue(); value > 0 {
				got = append(got, fmt.Sprint(name, " ", value))
			}
		}
	}
	want := []string{
		"open_alarms deviation acknowledged 1", "open_alarms deviation silenced 1", "open_alarms deviation unhandled 2",
		"open_alarms silent unhandled 1", "silent_sites 1",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
