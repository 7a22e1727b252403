package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// The limits of a report. The groups have what they leave out.
const (
	maxFindings  = 200
	maxFollowers = 5 // sites for goroutines that are stuck behind a cause
	maxSuspects  = 3 // returns that may have kept a lock, or operations that would end a wait
)

// describe makes one finding of all the causes that have the same ID.
func (a *analysis) describe(causes []*cause) []finding.Finding {
	var ids []string
	alike := map[string][]*cause{}
	// A bug that has struck thousands of times has as many causes, with the same shapes.
	type outline struct {
		sort   causeSort
		shapes [3]*shape
		holds  [2]*hold
	}
	known := map[outline]string{}
	for _, c := range causes {
		key := outline{sort: c.sort, shapes: [3]*shape{c.head.shape}}
		for i, l := range c.links[:min(len(c.links), len(key.holds))] {
			key.shapes[i+1], key.holds[i] = l.shape, l.hold
		}
		id := known[key]
		if id == "" || len(c.links) > len(key.holds) {
			id = a.id(c)
		}
		if len(c.links) <= len(key.holds) {
			known[key] = id
		}
		if alike[id] == nil {
			ids = append(ids, id)
		}
		alike[id] = append(alike[id], c)
	}
	var findings []finding.Finding
	for i, id := range ids {
		for _, c := range alike[id] {
			c.rank = i + 1
		}
		if i < maxFindings {
			f := a.finding(alike[id])
			f.ID, f.Rank = id, i+1
			findings = append(findings, f)
		}
	}
	return findings
}

func (c *cause) kind() finding.Kind {
	switch {
	case c.sort == lockCycle, c.sort == channelCycle:
		return finding.Deadlock
	case c.sort == heldLock && c.head.kind == running, c.sort == slowTest && !c.last().kind.blocked() && c.last().kind != external:
		return finding.Starvation
	case c.sort == heldLock:
		return finding.WaitHolding
	}
	return finding.Leak
}

// last returns the goroutine at the end of the chain.
func (c *cause) last() *goroutine {
	if len(c.links) == 0 {
		return c.head
	}
	return c.links[len(c.links)-1].goroutine
}

// id depends on the functions that wait and hold, and not on their lines.
func (a *analysis) id(c *cause) string {
	part := func(g *goroutine) string { return kinds[g.kind].state + " " + g.site().Function }
	parts := []string{"dump"}
	switch c.sort {
	case lockCycle, channelCycle:
		for _, l := range c.links {
			if parts = append(parts, part(l.waiter)); l.hold != nil {
				parts = append(parts, siteOf(l.hold.Frames).Function)
			}
		}
	case heldLock:
		parts = append(parts, part(c.head), siteOf(c.links[0].hold.Frames).Function)
	case unheldLock:
		// It is one bug, whichever functions have run into it.
		if leaks := a.leaks(c.head); len(leaks) > 0 {
			parts = append(parts, leaks[0].Return.Function)
			break
		}
		fallthrough
	default:
		parts = append(parts, part(c.head))
	}
	return finding.ID(c.kind(), parts...)
}

// A draft is a finding that is being written.
type draft struct {
	*analysis
	*cause
	finding.Finding
	// waits has the place in Sites of what each goroutine is doing.
	waits map[*goroutine]int
	// deduced are the sentences on what the source adds.
	deduced []string
}

func (a *analysis) finding(alike []*cause) finding.Finding {
	c := alike[0]
	d := &draft{analysis: a, cause: c, waits: map[*goroutine]int{}}
	d.Finding = finding.Finding{Kind: c.kind(), Evidence: finding.Inferred, Severity: c.severity, Package: a.dump.Package}
	d.Test = cmp.Or(a.testOf(c.test), a.testOf(c.head))
	if len(alike) > 1 && c.sort != deadEnd {
		d.Count = len(alike)
	}
	own := 0
	for _, c := range alike {
		own += c.head.weight
	}
	switch c.sort {
	case lockCycle, channelCycle:
		d.addLinks(c.links...)
		d.describeCycle()
	case unheldLock:
		d.describeUnheldLock()
	case heldLock:
		d.addLinks(c.links...)
		d.describeHeldLock()
	case deadEnd:
		d.describeDeadEnd(own)
	case slowTest:
		d.addLinks(c.links...)
		d.describeSlowTest()
	}
	read := d.read()
	behind := d.addFollowers(alike)
	d.Detail = strings.Join(slices.DeleteFunc([]string{d.Detail, behind, read, d.deductions()}, func(s string) bool { return s == "" }), "\n")
	return d.Finding
}

func (d *draft) addSite(s finding.Site) int {
	d.Sites = append(d.Sites, s)
	return len(d.Sites) - 1
}

func (d *draft) addWait(g *goroutine) int {
	if _, shown := d.waits[g]; !shown {
		d.waits[g] = d.addSite(d.waitSite(g))
	}
	return d.waits[g]
}

func (d *draft) addEdge(from, to int) {
	d.Edges = append(d.Edges, finding.Edge{From: from, To: to, Relation: finding.WaitsFor})
}

// addLinks adds sites in an order in which they can have happened: the holds,
// then the waits, and last the operations that are not reached.
func (d *draft) addLinks(links ...link) {
	targets := map[int]int{}
	addBlockers := func(holds bool) {
		for i, l := range links {
			if s, ok := d.blockerSite(l); ok && (s.Status == finding.StatusHolding && !l.hold.TakenOver) == holds {
				if targets[i] = d.addSite(s); holds && l.hold.Exit != nil {
					d.addSite(d.exitSite(l.number, *l.hold.Exit, s.Object))
				}
			}
		}
	}
	addBlockers(true)
	for _, l := range links {
		if d.sort == heldLock || l.hold != nil && l.hold.sort == pending {
			d.addWait(l.goroutine)
		}
	}
	for _, l := range links {
		d.addWait(l.waiter)
		d.addWait(l.goroutine)
	}
	addBlockers(false)
	for i, l := range links {
		target, ok := targets[i]
		if !ok {
			target = d.waits[l.goroutine]
		}
		d.addEdge(d.waits[l.waiter], target)
		d.deduce(l)
	}
}

// addFollowers adds a site for a few of the places where goroutines are stuck
// behind the causes, and returns a sentence that counts them all.
func (d *draft) addFollowers(alike []*cause) string {
	shown := map[*shape]bool{}
	for g := range d.waits {
		shown[g.shape] = true
	}
	places := map[trace.Frame]bool{}
	for s := range shown {
		places[s.site()] = true
	}
	behind, added := 0, 0
	for _, c := range alike {
		for _, g := range c.stuck {
			_, own := d.waits[g]
			if c != d.cause {
				own = g == c.head || slices.ContainsFunc(c.links, func(l link) bool { return l.waiter == g })
			}
			switch {
			case d.sort == unheldLock && len(d.leaks(d.head)) == 0 && g.queuesWith(c.head), d.sort == deadEnd && own:
				// The message counts it.
			case own:
				behind += g.weight - 1
			default:
				behind += g.weight
			}
			if shown[g.shape] {
				continue
			}
			if shown[g.shape] = true; !places[g.site()] && (added < maxFollowers || g == d.test) {
				places[g.site()], added = true, added+1
				d.addFollower(g)
			}
		}
	}
	switch behind {
	case 0:
		return ""
	case 1:
		return "1 more goroutine is stuck behind it."
	}
	return fmt.Sprintf("%d more goroutines are stuck behind it.", behind)
}

func (d *draft) addFollower(g *goroutine) {
	from := d.addWait(g)
	for _, vertex := range d.graph.edges[g.vertex] {
		for _, b := range d.graph.set(vertex).blockers {
			to, shown := d.waits[b.goroutine]
			if !shown || b.goroutine == g {
				continue
			}
			isHold := func(s finding.Site) bool {
				return s.Goroutine == b.number && s.Status == finding.StatusHolding && s.Object == g.lockName()
			}
			if hold := slices.IndexFunc(d.Sites, isHold); hold >= 0 {
				to = hold
			}
			d.addEdge(from, to)
			return
		}
	}
}

// read says what the dump itself shows.
func (d *draft) read() string {
	shown := make([]*goroutine, 0, len(d.waits))
	for g := range d.waits {
		shown = append(shown, g)
	}
	slices.SortFunc(shown, func(a, b *goroutine) int { return cmp.Compare(d.waits[a], d.waits[b]) })
	var parts []string
	for _, g := range shown[:min(len(shown), maxFollowers)] {
		part := fmt.Sprintf("goroutine %d is in [%s]", g.number, g.shownState())
		if g.address != 0 {
			part += fmt.Sprintf(" on %#x", g.address)
		}
		if g.Waited > 0 {
			part += ", for " + minutes(g.Waited)
		}
		if g.unmoved {
			part += ", as in the earlier dump"
		}
		parts = append(parts, part)
	}
	text := "Read from the dump: " + strings.Join(parts, "; ") + "."
	if d.isLeaked(d.head) {
		text += " The garbage collector has proved that nothing can wake it."
	}
	if d.isPilingUp(d.head.shape) {
		text += " Since the earlier dump, the goroutines there " + d.change(d.head.shape) + "."
	}
	return text
}

func (s *shape) shownState() string { return cmp.Or(s.state, kinds[s.kind].state) }

// deduce notes how a link is known.
func (d *draft) deduce(l link) {
	name, h := l.waiter.lockName(), l.hold
	var text string
	switch {
	case h == nil && l.counterpart != nil:
		text = fmt.Sprintf("goroutine %d can get to %s, which would end the wait of goroutine %d", l.number, placeOf(l.counterpart.Frame), l.waiter.number)
	case h == nil && l.waiter.kind == sleeping:
		text = "the clock of a synctest bubble stands still while one of its goroutines waits for a mutex"
	case h == nil:
		text = fmt.Sprintf("goroutine %d started goroutine %d, so the WaitGroup likely counts it", l.waiter.number, l.number)
	case h.sort == guessed:
		text = fmt.Sprintf("goroutine %d is inside a method of the struct that has the lock; without the source, that is a guess", l.number)
	case h.sort == pending:
		text = fmt.Sprintf("goroutine %d is a pending writer of %s, and holds back new readers", l.number, name)
	case h.sort == acquiring:
		text = fmt.Sprintf("goroutine %d is about to take %s", l.number, name)
	default:
		text = fmt.Sprintf("goroutine %d %s %s%s (%s)", l.number, holdRole(h, true), name, onSomePaths(h), matchOf(l))
	}
	if !slices.Contains(d.deduced, text) {
		d.deduced = append(d.deduced, text)
	}
}

func onSomePaths(h *hold) string {
	if h.Certain || h.TakenOver {
		return ""
	}
	return " on some paths through the source"
}

func matchOf(l link) string {
	switch {
	case l.lock != 0 && l.lock == l.waiter.address:
		return "the address is the same"
	case l.certain, l.isOwnHold():
		return "the source shows that it is the same one"
	}
	return "matched by class, for want of an address"
}

func (d *draft) deductions() string {
	if len(d.deduced) == 0 {
		return ""
	}
	return "Deduced: " + strings.Join(d.deduced[:min(len(d.deduced), 2*maxFollowers)], "; ") + "."
}
