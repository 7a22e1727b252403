package explain

import (
	"fmt"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/trace"
)

// Dumps explains the last dump of each process, in the light of its first. The
// dumps are in the order in which they were taken.
func Dumps(dumps []*dump.Dump) []*Result {
	var processes [][]*dump.Dump
	for _, d := range dumps {
		// Looking only a little way back keeps a log of many crashes linear.
		const recent = 16
		at := len(processes) - 1
		for at >= max(len(processes)-recent, 0) && !follows(d, processes[at][len(processes[at])-1]) {
			at--
		}
		if at < max(len(processes)-recent, 0) {
			processes = append(processes, []*dump.Dump{d})
		} else {
			processes[at] = append(processes[at], d)
		}
	}
	var results []*Result
	for _, all := range processes {
		var earlier *dump.Dump
		if len(all) > 1 {
			earlier = all[0]
		}
		results = append(results, Dump(all[len(all)-1], earlier))
	}
	return results
}

// follows reports whether later can be a later dump of the process that wrote earlier.
func follows(later, earlier *dump.Dump) bool {
	if earlier.Trigger.Fatal() || earlier.Process != later.Process || (earlier.Trigger == dump.LeakProfile) != (later.Trigger == dump.LeakProfile) {
		return false
	}
	if earlier.Profile || later.Profile {
		before, after := starts(earlier), starts(later)
		common := 0
		for f := range before {
			if after[f] {
				common++
			}
		}
		return 2*common > min(len(before), len(after))
	}
	// A number is never reused, so it has one creator and one outermost function.
	known := map[uint64]*traceback.Goroutine{}
	for i := range earlier.Goroutines {
		known[earlier.Goroutines[i].ID] = &earlier.Goroutines[i]
	}
	common := false
	for _, g := range later.Goroutines {
		if old := known[g.ID]; old != nil && old.Created.Function != "" && g.Created.Function != "" && (old.Created != g.Created || old.Parent != g.Parent) {
			return false
		} else if old != nil {
			common = true
		}
	}
	return common
}

// starts returns the outermost functions of the user's in a dump.
func starts(d *dump.Dump) map[string]bool {
	found := map[string]bool{}
	for _, g := range d.Goroutines {
		for _, f := range slices.Backward(g.Frames) {
			if !traceback.InStd(f.Package(), "") && !isWrapper(f) {
				found[f.Function+" "+f.File] = true
				break
			}
		}
	}
	return found
}

// place identifies a stack in every form of dump.
func (s *shape) place() string {
	var b strings.Builder
	for _, f := range s.frames {
		if f.Origin != trace.OriginPlumbing {
			fmt.Fprintf(&b, "%s:%d\n", f.Function, f.Line)
		}
	}
	return b.String()
}

func (a *analysis) compare(earlier *dump.Dump) {
	if earlier == nil {
		return
	}
	old := &analysis{dump: earlier}
	old.readGoroutines()
	a.before = map[string]int{}
	places := map[*shape]string{}
	for _, s := range slices.Concat(old.shapes, a.shapes) {
		places[s] = s.place()
	}
	for _, g := range old.goroutines {
		a.before[places[g.shape]] += g.weight
	}
	for _, g := range a.goroutines {
		was := old.byID[g.ID]
		g.unmoved = was != nil && places[was.shape] == places[g.shape] && g.kind != running && was.kind == g.kind &&
			was.address == g.address && was.Waited <= g.Waited
	}
	a.now = map[string]int{}
	for _, s := range a.shapes {
		a.now[places[s]] += s.weight()
	}
}

func (s *shape) weight() (n int) {
	for _, g := range s.members {
		n += g.weight
	}
	return n
}

func (s *shape) unmoved() (n int) {
	for _, g := range s.members {
		if g.unmoved {
			n++
		}
	}
	return n
}

// isPilingUp reports whether goroutines have come to the place of s since the
// earlier dump, while none is known to have left it.
func (a *analysis) isPilingUp(s *shape) bool {
	if a.before == nil {
		return false
	}
	if s.pilingUp == nil {
		before := a.before[s.place()]
		s.pilingUp = new(before > 0 && a.now[s.place()] > before && (a.dump.Profile || s.unmoved() >= min(before, len(s.members))))
	}
	return *s.pilingUp
}

// change compares the goroutines of s with the earlier dump, in a few words.
func (a *analysis) change(s *shape) string {
	if a.before == nil {
		return ""
	}
	var parts []string
	switch before, now := a.before[s.place()], a.now[s.place()]; {
	case before == 0:
		return "new"
	case now > before:
		parts = append(parts, fmt.Sprintf("grew from %d", before))
	case now < before:
		parts = append(parts, fmt.Sprintf("fell from %d", before))
	case s.unmoved() == 0:
		return "as many as before"
	}
	if n := s.unmoved(); n == len(s.members) {
		parts = append(parts, "did not move")
	} else if n > 0 {
		parts = append(parts, fmt.Sprintf("%d did not move", n))
	}
	return strings.Join(parts, ", ")
}
