package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/dump/program"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/trace"
)

func (d *draft) describeCycle() {
	var names []string
	for _, l := range d.links {
		if name := l.waiter.lockName(); name != "" && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	// across is the member that waits, with a lock held, for something other than a lock.
	across := slices.IndexFunc(d.links, func(l link) bool { return l.hold != nil && !l.wantsLock() })
	reader := slices.IndexFunc(d.links, func(l link) bool { return l.hold != nil && l.hold.sort == pending })
	switch first := d.links[0]; {
	case len(d.links) == 1 && first.hold != nil:
		d.describeSelfLock(first)
	case len(d.links) == 1:
		d.Message = fmt.Sprintf("a goroutine %s %s, and is itself the one that would end that wait", first.waiter.role(), first.waiter.awaitedName(0))
		d.Fix = "do not wait from inside the work that is waited for; move one of the two to another goroutine"
	case across >= 0:
		holder := d.links[across]
		d.Message = fmt.Sprintf("%s is held across %s, and those who could end the wait need it", holder.waiter.lockName(), holder.waitName())
		d.Fix = "release the lock before waiting"
		if slices.ContainsFunc(d.links, func(l link) bool { return l.waiter.kind == sleeping }) {
			d.Message = fmt.Sprintf("%s is held across %s, and a wait for it stops the synctest clock", holder.waiter.lockName(), holder.waitName())
			d.Fix = "release the lock before waiting, or use a channel as the lock, since a wait on that is durable"
		}
	case reader >= 0 && len(d.links) == 2 && d.links[reader].waiter.kind == readLocking:
		d.describeRecursiveRead(names[0])
	case d.sort == lockCycle && len(names) == 1:
		d.Message = fmt.Sprintf("%d goroutines wait for one another on instances of %s", len(d.links), names[0])
		d.Detail, d.Fix = "Each holds what the next one wants.", "take the instances in one order everywhere, or release one before taking the next"
	case d.sort == lockCycle:
		d.Message = fmt.Sprintf("%d goroutines wait for one another on %s", len(d.links), list(names, "and"))
		d.Detail, d.Fix = "Each holds what the next one wants.", "take the locks in one order everywhere, or release one before taking the next"
	default:
		d.Message = fmt.Sprintf("%d goroutines wait for one another on %s", len(d.links), list(names, "and"))
		d.Fix = "close or drain the channel before waiting, or give one side a way out, such as a select with a context"
	}
	if d.severity != finding.Error {
		d.Detail = strings.TrimSpace(d.Detail + " The dump does not rule out that another goroutine will end one of these waits. " +
			"A second dump, taken a little later and given with this one, would settle that.")
	}
}

func (d *draft) describeSelfLock(l link) {
	g, h, name := l.waiter, l.hold, l.waiter.lockName()
	switch {
	case h.sort == guessed:
		d.Message = name + " may be held by the goroutine that wants it"
		d.Fix = "see whether the outer method calls the inner one with the lock held"
	case h.Exit != nil:
		d.Message = fmt.Sprintf("%s is locked again by a goroutine that left it held at %s", name, placeOf(*h.Exit))
		d.Fix = "unlock on that path too, best with defer"
	case g.kind == readLocking && h.Shared:
		d.describeRecursiveRead(name)
		d.addPendingWriter(g)
	case h.Shared:
		d.Message = name + " is locked by a goroutine that holds it for reading"
		d.Detail = "A read lock cannot be upgraded: Lock waits for every reader, the caller included."
		d.Fix = "release the read lock first and check again, or take the write lock from the start"
	case g.op == idioms.OnceDo:
		d.Message = name + " is called from inside its own function"
		d.Detail, d.Fix = "Do waits for the first call to return, and this is that call.", "move the inner call out of the function given to Do"
	case h.Object != nil && h.Class.Semaphore:
		d.Message = name + " is used up by goroutines that each wait for one more place in it"
		d.Fix = "give the first place back before taking another"
	default:
		d.Message = name + " is locked again by the goroutine that holds it"
		d.Detail = "Locks are not reentrant, so the goroutine waits for itself."
		if !h.Certain && l.isOwnHold() {
			d.Detail += " Some path from the earlier Lock, such as one through a continue or a break, has no Unlock."
		}
		d.Fix = "unlock on every path and before calling out, or have the inner function assume that the lock is held"
	}
}

func (d *draft) describeRecursiveRead(name string) {
	d.Message = name + " is read-locked twice by one goroutine, and a writer came between"
	d.Detail = "A waiting writer holds back new readers. It waits for the first RLock, and the second waits for it."
	d.Fix = "take the read lock once, and have the inner function assume that it is held"
}

// addPendingWriter shows the writer that stands between the two read locks of reader.
func (d *draft) addPendingWriter(reader *goroutine) {
	isWriter := func(g *goroutine) bool {
		placed := g.address != 0 && reader.address != 0
		return g.kind == draining && (placed && g.address == reader.address || !placed && g.class() == reader.class())
	}
	writers := d.stuck
	if !slices.ContainsFunc(writers, isWriter) {
		writers = d.goroutines
	}
	if at := slices.IndexFunc(writers, isWriter); at >= 0 {
		hold, again := d.Edges[0].To, d.waits[reader]
		writer := d.addWait(writers[at])
		d.Sites[again], d.Sites[writer] = d.Sites[writer], d.Sites[again]
		d.waits[reader], d.waits[writers[at]], d.Edges = writer, again, nil
		d.addEdge(d.waits[reader], d.waits[writers[at]])
		d.addEdge(d.waits[writers[at]], hold)
	}
}

// waitName names a goroutine's wait, as in "a send on deli.orders".
func (g *goroutine) waitName() string {
	name := g.awaitedName(g.address)
	switch {
	case g.isInLibrary():
		return "a wait in " + name
	case g.kind == sleeping:
		return "a sleep"
	case g.kind == sending:
		return "a send on " + name
	case g.kind == receiving:
		return "a receive from " + name
	}
	return "a wait on " + name
}

func (d *draft) describeHeldLock() {
	first := d.links[0]
	name, is := first.waiter.lockName(), "is"
	if first.hold.sort == guessed || !d.certain && !d.closed {
		is = "may be"
	}
	if d.head.kind == running {
		d.Message = fmt.Sprintf("%s %s held by a goroutine that is running in %s", name, is, d.head.site().ShortFunction())
		d.Detail = "That is normal for a moment. If a later dump shows the same, the holder is in a long or endless computation."
		d.Fix = "do less with the lock held"
		return
	}
	d.Message = fmt.Sprintf("%s %s held across %s", name, is, d.head.waitName())
	d.Detail = "Nobody gets the lock until that wait ends."
	d.Fix = "release the lock before waiting, or bound the wait with a deadline"
	if first.hold.Exit != nil {
		d.Fix = "unlock before the return at " + placeOf(*first.hold.Exit) + ", best with defer"
	}
	if len(d.links) == 1 {
		d.deduceNobody(d.head)
	}
}

func (d *draft) describeUnheldLock() {
	g, name := d.head, d.head.lockName()
	leaks := d.leaks(g)
	for _, leak := range leaks[:min(len(leaks), maxSuspects)] {
		s := d.siteAt("took", 0, []trace.Frame{leak.Acquire})
		s.Object, s.Action, s.Status, s.Shared = name, finding.ActionAcquire, finding.StatusHolding, leak.Shared
		if !slices.ContainsFunc(d.Sites, func(old finding.Site) bool { return old.File == s.File && old.Line == s.Line }) {
			d.addSite(s)
		}
		d.addSite(d.exitSite(0, leak.Return, name))
	}
	wait := d.addWait(g)
	queue := 0
	for _, other := range d.stuck {
		if other.queuesWith(g) {
			queue += other.weight
		}
	}
	switch {
	case len(leaks) > 0:
		d.addEdge(wait, 0)
		var places []string
		for _, leak := range leaks {
			places = append(places, placeOf(leak.Return))
		}
		d.Message = fmt.Sprintf("%s was left held by %s, which returns at %s without releasing it", name, leaks[0].Return.ShortFunction(), places[0])
		if len(leaks) > 1 || !leaks[0].Early || !d.seesAllHolders() {
			d.Message = fmt.Sprintf("%s may have been left held by a return at %s", name, list(places, "or"))
		}
		d.deduced = append(d.deduced, "no goroutine in the dump holds "+name, "the source has a path that keeps it, to "+list(places, "and to"))
		d.Fix = "release it on that path too, best with defer"
	case g.wanted() == nil:
		d.Message = fmt.Sprintf("%s for %s", goroutines(queue, "waits", "wait"), name)
		d.Detail = "A dump does not say who holds a lock. That takes the source of " + g.site().ShortFunction() + "."
	default:
		d.Message = fmt.Sprintf("%s for %s, which no goroutine in the dump is seen to hold", goroutines(queue, "waits", "wait"), name)
		d.Detail = "A panic that was recovered, or a call of runtime.Goexit, may have skipped the release. Or the holder took it in code that was not read."
		d.deduced = append(d.deduced, "no goroutine is between an acquire and a release of it, and no plain return keeps it")
		d.Fix = "release it with defer"
	}
}

// queuesWith reports whether g wants the same lock as other, for all that can be told.
func (g *goroutine) queuesWith(other *goroutine) bool {
	return g.wantsLock() && g.address == other.address && g.class() == other.class()
}

// seesAllHolders reports whether a holder would have been found, had there been one.
func (a *analysis) seesAllHolders() bool {
	return a.dump.Whole() && !slices.ContainsFunc(a.shapes, func(s *shape) bool { return len(s.frames) == 0 || !s.stack.HasSource() })
}

func (d *draft) describeDeadEnd(count int) {
	g := d.head
	wait := d.addWait(g)
	role, plural := g.role(), strings.NewReplacer("is running, or waits", "are running, or wait", "s ", " ").Replace(g.role())
	d.Message = goroutines(count, role, plural) + " " + g.awaitedName(0)
	switch {
	case g.kind == never:
		d.Message += ", which blocks for ever"
		d.Fix = "make the channel before it is used"
		return
	case len(g.cases) > 0 && !g.hasOpenCase():
		d.Message += ", and no goroutine in the dump can end that wait"
	}
	d.Fix = map[kind]string{
		sending:      "give the channel a buffer, or send in a select with a context",
		condWaiting:  "check the condition in a loop before Wait, and signal after every change to it",
		groupWaiting: "call Done once for every Add, best with defer",
	}[g.kind]
	d.Fix = cmp.Or(d.Fix, "close the channel or cancel the context on every path, or wait in a select with a way out")
	if d.severity == finding.Note {
		d.Detail = "That is normal for an idle worker."
	}
	d.deduceNobody(g)
	added := 0
	for _, c := range g.cases {
		for _, counterpart := range d.program.Reach(c.Class, c.Verb).Counterparts {
			if added++; added <= maxSuspects {
				s := d.counterpartSite(counterpart, "would have to", 0)
				s.Object = c.Class.Name
				d.addEdge(wait, d.addSite(s))
			}
		}
	}
}

func (s *shape) hasOpenCase() bool {
	return slices.ContainsFunc(s.cases, func(c program.Case) bool { return c.Class.Open })
}

// deduceNobody notes that no goroutine was found that could end the wait of g.
func (d *draft) deduceNobody(g *goroutine) {
	var places []string
	for _, c := range g.cases {
		for _, counterpart := range d.program.Reach(c.Class, c.Verb).Counterparts {
			places = append(places, placeOf(counterpart.Frame))
		}
	}
	if len(places) > 0 && len(d.graph.edges[g.vertex]) == 0 {
		d.deduced = append(d.deduced, fmt.Sprintf("the wait of goroutine %d would end at %s, and no goroutine in the dump is on its way there", g.number, list(places, "or")))
	} else if len(g.cases) > 0 && len(places) == 0 && !g.hasOpenCase() {
		d.deduced = append(d.deduced, fmt.Sprintf("nothing in the source ends the wait of goroutine %d", g.number))
	}
}

func (d *draft) describeSlowTest() {
	last := d.last()
	d.addWait(d.head)
	doing := "is in " + last.waitName()
	if last.kind == running {
		doing = "is running in " + last.site().ShortFunction()
	}
	if d.Message = "at the time-out, the test " + doing; last != d.head {
		d.Message = "at the time-out, the test waits for a goroutine that " + doing
	}
	d.Detail = "It is in no deadlock that the dump shows. It may be slow, poll for something that never happens, or wait for a peer that does not answer."
	d.Fix = "run it under syncscope test, which sees what led up to this"
}

func goroutines(n int, singular, plural string) string {
	if n == 1 {
		return "a goroutine " + singular
	}
	return fmt.Sprintf("%d goroutines %s", n, plural)
}

func minutes(d time.Duration) string {
	if d == time.Minute {
		return "1 minute"
	}
	return fmt.Sprintf("%d minutes", d/time.Minute)
}
