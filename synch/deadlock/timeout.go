package deadlock

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/traceback"
)

// An alarm reports a wait that outlasts Opts.DeadlockTimeout.
type alarm struct {
	timer *time.Timer

	mu      sync.Mutex
	want    hold // its lock is nil once the wait is over
	timeout time.Duration
	rung    bool
}

var spareAlarms sync.Pool

func setAlarm(want hold, timeout time.Duration, pooled bool) (a *alarm) {
	recorder.Mute()
	defer recorder.Unmute()
	if pooled {
		a, _ = spareAlarms.Get().(*alarm)
	}
	if a == nil {
		a = new(alarm)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.want, a.timeout = want, timeout; a.timer == nil {
		a.timer = time.AfterFunc(timeout, a.ring)
	} else {
		a.timer.Reset(timeout)
	}
	return a
}

func (a *alarm) cancel(pooled bool) {
	recorder.Mute()
	defer recorder.Unmute()
	a.mu.Lock()
	a.want = hold{}
	reusable := a.timer.Stop() && !a.rung
	a.mu.Unlock()
	if pooled && reusable {
		spareAlarms.Put(a)
	}
}

func (a *alarm) ring() {
	if f, extra, found := a.examine(); found {
		announce(fmt.Sprintf("Lock wait of more than %v", a.timeout), f, extra)
	}
}

func (a *alarm) examine() (f detect.Finding, extra string, found bool) {
	recorder.Mute()
	defer recorder.Unmute()
	all := allHolds()
	a.mu.Lock()
	want := a.want
	holders := slices.DeleteFunc(slices.Clone(all), func(h hold) bool { return h.lock != want.lock })
	if a.rung = true; want.lock != nil && len(holders) == 0 {
		a.timer.Reset(a.timeout) // it is changing hands, perhaps into ours
	}
	a.mu.Unlock()
	if len(holders) == 0 {
		return f, "", false
	}
	f = finding(detect.Deadlock, holders[:min(len(holders), maxListed)], want)
	f.Evidence = detect.Predicted // it may be merely slow
	f.Message = fmt.Sprintf("goroutine %d has waited more than %v for %s", want.g, a.timeout, f.Sites[0].Object)
	f.Fix = "see below what keeps the holder; if it is only slow, raise Opts.DeadlockTimeout"
	f, found = unlessIgnored(f)
	return f, whereabouts(holders[:min(len(holders), maxListed)]) + otherHolds(all, want.lock), found
}

// whereabouts shows what each holder is doing now.
func whereabouts(holders []hold) string {
	var b strings.Builder
	dump := strings.Split(traceback.Dump(true), "\n\n")
	for _, h := range slices.CompactFunc(slices.Clone(holders), func(a, b hold) bool { return a.g == b.g }) {
		head := fmt.Sprintf("goroutine %d ", h.g)
		if at := slices.IndexFunc(dump, func(g string) bool { return strings.HasPrefix(g, head) }); at >= 0 {
			fmt.Fprintf(&b, "A holder is now at:\n%s\n\n", strings.TrimSpace(dump[at]))
		} else {
			fmt.Fprintf(&b, "Goroutine %d has ended without unlocking.\n\n", h.g)
		}
	}
	return b.String()
}

func otherHolds(all []hold, except *identity) string {
	others := slices.DeleteFunc(all, func(h hold) bool { return h.lock == except })
	if len(others) == 0 {
		return ""
	}
	var b strings.Builder
	b.WriteString("Other locks that are held:\n")
	names := newNamer()
	for _, h := range others[:min(len(others), maxListed)] {
		s := names.site(analysis.Holds, h)
		fmt.Fprintf(&b, "  %s\n", sanitize.Line(fmt.Sprintf("goroutine %d %s %s at %s:%d", s.Goroutine, s.Role, s.Object, s.File, s.Line)))
	}
	if more := len(others) - maxListed; more > 0 {
		fmt.Fprintf(&b, "  and %d more\n", more)
	}
	return b.String() + "\n"
}
