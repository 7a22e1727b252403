package dump

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/syncscope/syncscope/internal/traceback"
)

// A log is text that any number of processes wrote dumps into.
type log struct {
	streams map[string]*stream
	found   []*Dump
	// lines and goroutines count what was understood.
	lines, goroutines int
	// stored counts the lines as they are stored.
	stored int
	// otherKind says what the text is, should it hold no dump.
	otherKind error
}

// A stream is the lines of one writer.
type stream struct {
	*log
	name, pkg string
	parser    traceback.Parser
	// next is the dump that the parser's goroutines are to join.
	next Dump
	// total is the number of goroutines that a profile's title announced.
	total int
	// listingTests is set after "running tests:", and moreThreads between the
	// threads of GOTRACEBACK=crash, each of which repeats the banner.
	listingTests, moreThreads bool
	// otherProfile is set in a profile of something else, whose records look the same.
	otherProfile bool
}

func (l *log) stream(name string) *stream {
	s := l.streams[name]
	if s == nil {
		if l.streams == nil {
			l.streams = map[string]*stream{}
		}
		s = &stream{log: l, name: name}
		l.streams[name] = s
	}
	return s
}

func (l *log) checkLimits() error {
	switch {
	case l.goroutines > maxGoroutines || len(l.streams) > maxGoroutines:
		return fmt.Errorf("it has over %d goroutines; take the goroutine profile with debug=1, which groups them", maxGoroutines)
	case l.lines > maxLines:
		return fmt.Errorf("it has over %d lines of stacks; take the goroutine profile with debug=1, which groups them", maxLines)
	}
	return nil
}

// parse reports whether line is part of a traceback.
func (s *stream) parse(line string) bool {
	if s.otherProfile && !strings.HasSuffix(line, "]:") {
		return false
	}
	before := len(s.parser.Goroutines)
	if !s.parser.Line(line) {
		return false
	}
	s.lines++
	if len(s.parser.Goroutines) > before {
		s.goroutines++
		s.listingTests, s.otherProfile = false, false
	}
	return true
}

var (
	profileTitle = regexp.MustCompile(`(\w+) profile: (?:total (\d+)$|\d+: \d+ \[)|--- (mutex|contention):$`)
	signalBanner = regexp.MustCompile(`\bSIG[A-Z]+: [a-z][a-z /-]*$`)
	runningTest  = regexp.MustCompile(`((?:Test|Fuzz|Example|Benchmark)\S*) \([0-9hmsµn.]+\)$`)
	testSummary  = regexp.MustCompile(`\bFAIL\s+(\S+)\s+[0-9.]+s$`)
)

// other takes a line that is no part of a traceback, but may say what one is.
// Each pattern has a cheap test before it, since most lines of a log come here.
func (s *stream) other(line string) {
	line = strings.TrimRight(line, " \t")
	has := func(text string) bool { return strings.Contains(line, text) }
	switch {
	case has("panic: "), has("fatal error: "):
		s.crash(line)
	case has("SIG") && signalBanner.MatchString(line):
		if !s.moreThreads {
			s.begin(Signal, signalBanner.FindString(line))
		}
		s.moreThreads = false
	case (has(" profile: ") || has("--- ")) && profileTitle.MatchString(line):
		s.beginProfile(profileTitle.FindStringSubmatch(line))
	case line == "-----" || strings.HasSuffix(line, " -----"):
		s.moreThreads = s.next.Trigger.Fatal()
	case strings.HasSuffix(line, "running tests:"):
		s.listingTests = true
	case s.listingTests && runningTest.MatchString(line):
		s.next.Tests = append(s.next.Tests, runningTest.FindStringSubmatch(line)[1])
	case has("FAIL") && testSummary.MatchString(line):
		s.next.Package = testSummary.FindStringSubmatch(line)[1]
		s.begin(Request, "")
	}
}

func (s *stream) crash(line string) {
	at := strings.Index(line, "panic: ")
	if at < 0 {
		at = strings.Index(line, "fatal error: ")
	}
	banner, trigger := line[at:], Panic
	switch {
	case strings.HasPrefix(banner, "panic: test timed out"):
		trigger = TestTimeout
	case strings.Contains(banner, "all goroutines are asleep"), strings.HasPrefix(banner, "panic: deadlock: "):
		trigger = AllAsleep
	case s.next.Trigger.Fatal() && len(s.parser.Goroutines) == 0:
		return // a panic during a panic
	}
	s.begin(trigger, banner)
}

func (s *stream) beginProfile(title []string) {
	switch name := cmp.Or(title[1], title[3]); name {
	case "goroutine":
		s.begin(Request, "")
	case "goroutineleak":
		s.begin(LeakProfile, "")
	default:
		s.begin(Request, "")
		s.otherProfile, s.otherKind = true, otherProfile(name)
		return
	}
	s.next.Profile = true
	s.total, _ = strconv.Atoi(title[2])
}

// begin ends the dump in hand, and starts one with the given banner.
func (s *stream) begin(trigger Trigger, banner string) {
	s.finish()
	s.next = Dump{Trigger: trigger, Banner: banner}
	s.total, s.listingTests, s.otherProfile = 0, false, false
}

func (s *stream) finish() {
	goroutines := s.parser.Goroutines
	s.parser = traceback.Parser{}
	d := s.next
	for len(goroutines) > 0 || d.Profile {
		d.Goroutines, goroutines = firstDump(goroutines, d.Trigger.Fatal())
		d.Package, d.Process = cmp.Or(s.pkg, s.next.Package), s.name
		if len(d.Goroutines) > 0 {
			d.Profile = d.Goroutines[0].State == ""
			d.CutShort = d.Profile && d.Size() < s.total || !d.Profile && isCut(&d.Goroutines[len(d.Goroutines)-1])
		}
		// An empty leak profile is an answer.
		if len(d.Goroutines) > 0 || d.Trigger == LeakProfile && s.total == 0 {
			s.found = append(s.found, new(d))
		}
		d = Dump{}
	}
}

// firstDump divides goroutines where one dump ends and another, which has no
// banner, begins: at a number that was seen before, or at the goroutine that is
// writing a dump, which comes first in it.
func firstDump(all []traceback.Goroutine, crash bool) (first, rest []traceback.Goroutine) {
	places := make(map[uint64]int, min(len(all), 1<<10))
	first = all[:0]
	for i, g := range all {
		at, seen := places[g.ID]
		switch {
		case i > 0 && len(first) > 0 && (g.State == "") != (first[0].State == ""):
			return first, all[i:]
		case g.State == "":
			first = append(first, g)
		case g.ID == 0: // a thread's own stack
		case seen && crash && g.State == "running" && first[at].State == "running":
			first[at] = g // its thread prints the stack that was unavailable before
		case seen && crash && slices.Equal(g.Frames, first[at].Frames):
		case seen && i == len(first) && i > 1 && first[i-1].State == "running" && !crash:
			return first[:i-1], all[i-1:]
		case seen, len(first) > 0 && !crash && isWriting(g), len(first) == 1 && isOwnStack(first[0]):
			return first, all[i:]
		default:
			places[g.ID], first = len(first), append(first, g)
		}
	}
	return first, nil
}

func isWriting(g traceback.Goroutine) bool {
	return isOwnStack(g) || g.State == "running" && len(g.Frames) > 0 && g.Frames[0].Function == "runtime/pprof.writeGoroutineStacks"
}

// isOwnStack recognises the lone stack that a server logs for a panic that it recovered from.
func isOwnStack(g traceback.Goroutine) bool {
	return g.State == "running" && len(g.Frames) > 0 &&
		(g.Frames[0].Function == "runtime/debug.Stack" || strings.HasPrefix(g.Frames[0].Function, "net/http.(*conn).serve.func"))
}

// isCut reports whether a goroutine's stack stops before its outermost call.
func isCut(g *traceback.Goroutine) bool {
	if g.Created.Function != "" {
		return false
	}
	if len(g.Frames) == 0 {
		return g.State != "running"
	}
	switch outermost := g.Frames[len(g.Frames)-1].Function; outermost {
	case "main.main", "runtime.main", "runtime.goexit":
		return false
	default:
		// Package initializers and calls from C have no creator either.
		return !strings.Contains(outermost, ".init") && !strings.Contains(outermost, "_cgoexp")
	}
}

// dumps ends the log. Lone stacks of running goroutines, which are common in
// logs, are dropped if there is anything better.
func (l *log) dumps() ([]*Dump, error) {
	for _, name := range slices.Sorted(maps.Keys(l.streams)) {
		l.streams[name].finish()
	}
	if len(l.found) == 0 {
		return nil, cmp.Or(l.otherKind, ErrNoDump)
	}
	last := l.found[len(l.found)-1]
	found := slices.DeleteFunc(l.found, func(d *Dump) bool { return len(d.Goroutines) == 1 && d.Goroutines[0].State == "running" })
	if len(found) == 0 {
		return []*Dump{last}, nil
	}
	return found, nil
}
