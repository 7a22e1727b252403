package traceback

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Parser gathers goroutines from lines. The zero value is ready to use.
type Parser struct {
	// Goroutines grows at each heading. Its last element may still gain frames.
	Goroutines []Goroutine

	open bool // the last goroutine takes frames
	// call awaits the line with its file. It is a go statement if creating is set.
	call     Frame
	creating bool
	names    map[string]string
}

// Line takes the next line, and reports whether it was part of a traceback.
func (p *Parser) Line(line string) bool {
	line = strings.TrimRight(line, " \t\r\n")
	if g, ok := heading(line); ok {
		p.start(g)
		return true
	}
	if g, ok := profileHeading(line); ok {
		p.start(g)
		return true
	}
	if !p.open || len(p.Goroutines) == 0 {
		return false
	}
	g := &p.Goroutines[len(p.Goroutines)-1]
	if g.State == "" {
		f, ok := profileFrame(line)
		if ok {
			g.Frames = append(g.Frames, p.detach(f))
		}
		return ok
	}
	return p.frameLine(g, line)
}

// detach returns f with strings that keep none of the text alive, once that is
// long enough to matter. A large dump is mostly the same few names.
func (p *Parser) detach(f Frame) Frame {
	if len(p.Goroutines) > fewGoroutines {
		f.Function, f.File, f.Args = p.intern(f.Function), p.intern(f.File), strings.Clone(f.Args)
	}
	return f
}

const fewGoroutines = 16

func (p *Parser) intern(name string) string {
	known, ok := p.names[name]
	if !ok {
		if p.names == nil {
			p.names = map[string]string{}
		}
		known = strings.Clone(name)
		p.names[known] = known
	}
	return known
}

func (p *Parser) start(g Goroutine) {
	if len(p.Goroutines) > fewGoroutines {
		g.State = p.intern(g.State)
	}
	// Neighbours are mostly alike, so the last one's depth is a good guess.
	if n := len(p.Goroutines); n > 0 && len(p.Goroutines[n-1].Frames) > 0 {
		g.Frames = make([]Frame, 0, min(len(p.Goroutines[n-1].Frames), 32))
	}
	if len(p.Goroutines) == cap(p.Goroutines) {
		p.Goroutines = slices.Grow(p.Goroutines, len(p.Goroutines)) // append grows a large slice too slowly
	}
	p.Goroutines, p.open, p.call = append(p.Goroutines, g), true, Frame{}
}

func (p *Parser) frameLine(g *Goroutine, line string) bool {
	if f, ok := call(line); ok {
		// The main goroutine has no "created by" to close it.
		if n := len(g.Frames); n > 0 && g.Frames[n-1].Function == "main.main" && !strings.HasPrefix(f.Function, "runtime.") {
			p.open = false
			return false
		}
		p.call, p.creating = f, false
		return true
	}
	if file, number, ok := location(line); ok && p.call.Function != "" {
		p.call.File, p.call.Line = file, number
		if p.creating {
			g.Created, p.open = p.detach(p.call), false // ancestors may follow
		} else {
			g.Frames = append(g.Frames, p.detach(p.call))
		}
		p.call = Frame{}
		return true
	}
	if function, parent, ok := creator(line); ok {
		p.call, p.creating, g.Parent = Frame{Function: function}, true, parent
		return true
	}
	if strings.HasSuffix(line, " frames elided...") {
		g.Elided = len(g.Frames)
		return true
	}
	return false
}

// heading reads "goroutine 7 [chan receive, 2 minutes]:". A crash adds
// addresses before the bracket, and profiler labels go inside it or after it.
func heading(line string) (g Goroutine, ok bool) {
	if !strings.HasSuffix(line, "]:") && !strings.HasSuffix(line, "}:") {
		return g, false
	}
	for found := true; found; {
		_, line, found = strings.Cut(line, "goroutine ")
		number, rest, _ := strings.Cut(line, " ")
		id, err := strconv.ParseUint(number, 10, 64)
		between, status, bracketed := strings.Cut(rest, "[")
		if err == nil && bracketed && (between == "" || strings.HasPrefix(between, "gp=")) {
			g = Goroutine{ID: id, Count: 1}
			g.readStatus(status)
			return g, g.State != ""
		}
		if err == nil {
			break // and so a line of many such words is read once
		}
	}
	return g, false
}

func (g *Goroutine) readStatus(status string) {
	status, _, _ = strings.Cut(status, " labels:")
	status, _, _ = strings.Cut(status, "]")
	g.State, status, _ = strings.Cut(status, ", ")
	for part := range strings.SplitSeq(status, ", ") {
		if number, ok := strings.CutSuffix(part, " minutes"); ok {
			minutes, _ := strconv.ParseUint(number, 10, 24)
			g.Waited = time.Duration(minutes) * time.Minute
		} else if strings.HasPrefix(part, "synctest ") {
			g.Bubble, _ = strconv.ParseUint(lastWord(part), 10, 64)
		}
	}
}

// call reads "main.(*T).f(0xc000012345, {0x1?, 0x2})".
func call(line string) (Frame, bool) {
	open := strings.LastIndexByte(line, '(')
	if open < 0 || !strings.HasSuffix(line, ")") {
		return Frame{}, false
	}
	f := Frame{Function: functionAtEnd(line[:open]), Args: line[open+1 : len(line)-1]}
	isFunction := strings.Contains(f.Function, ".") || f.Function == "panic"
	return f, isFunction && strings.Trim(f.Args, "0123456789abcdefx?{}_., ") == ""
}

// functionAtEnd returns the longest end of text that can be a function's name.
func functionAtEnd(text string) string {
	const typeArguments = "[...]"
	start := len(text)
	for start > 0 {
		if strings.HasSuffix(text[:start], typeArguments) {
			start -= len(typeArguments)
		} else if strings.IndexByte(" \t|:=>]\"'`", text[start-1]) < 0 {
			start--
		} else {
			break
		}
	}
	return strings.TrimPrefix(text[start:], syslogTab)
}

// syslogTab is what rsyslog writes for a tab.
const syslogTab = "#011"

// creator reads "created by main.f in goroutine 1". Go before 1.21 names no goroutine.
func creator(line string) (function string, parent uint64, ok bool) {
	_, rest, found := strings.Cut(line, "created by ")
	if !found {
		return "", 0, false
	}
	function, number, hasParent := strings.Cut(rest, " in goroutine ")
	parent, err := strconv.ParseUint(number, 10, 64)
	isFunction := strings.Contains(function, ".") && functionAtEnd(function) == function
	return function, parent, isFunction && (err == nil || !hasParent)
}

// location reads "\t/src/main.go:12 +0x1d fp=0x1 sp=0x2 pc=0x3".
func location(line string) (file string, number int, ok bool) {
	for _, field := range []string{"pc=0x", "sp=0x", "fp=0x", "+0x"} {
		word := lastWord(line)
		if digits, ok := strings.CutPrefix(word, field); ok && strings.Trim(digits, "0123456789abcdef") == "" {
			line = strings.TrimRight(strings.TrimSuffix(line, word), " ")
		}
	}
	colon := strings.LastIndexByte(line, ':')
	if colon < 0 {
		return "", 0, false
	}
	parsed, err := strconv.ParseUint(line[colon+1:], 10, 31)
	if err != nil {
		return "", 0, false
	}
	file = pathAtEnd(line[:colon])
	// A time of day or an address ends in a colon and digits too.
	last := file[strings.LastIndexByte(file, '.')+1:]
	isFile := last != file && last != "" && last[0] > '9' || file == "<autogenerated>" || file == "?"
	return file, int(parsed), isFile
}

// pathAtEnd returns the path that text ends in. A tab marks its start, unless a
// logger or a paste has lost that. An absolute path may have spaces in it.
func pathAtEnd(text string) string {
	text = text[strings.LastIndexByte(text, '\t')+1:]
	if at := strings.LastIndex(text, syslogTab); at >= 0 {
		text = text[at+len(syslogTab):]
	}
	for rest := text; rest != ""; {
		word := lastWord(rest)
		start := len(rest) - len(word)
		if strings.HasPrefix(word, "/") || len(word) > 2 && word[1:3] == ":/" {
			return text[start:]
		}
		rest = rest[:max(start-1, 0)]
	}
	return lastWord(text)
}

func lastWord(text string) string {
	start := len(text)
	for start > 0 && text[start-1] != ' ' && text[start-1] != '\t' {
		start--
	}
	return text[start:]
}

// profileHeading reads "12 @ 0x43e1ce 0x40a2dc".
func profileHeading(line string) (Goroutine, bool) {
	before, counters, found := strings.Cut(line, " @ 0x")
	if !found || strings.Trim(counters, "0123456789abcdefx ") != "" {
		return Goroutine{}, false
	}
	count, err := strconv.ParseUint(functionAtEnd(before), 10, 31)
	first, _, _ := strings.Cut(counters, " ")
	pc, _ := strconv.ParseUint(first, 16, 64)
	return Goroutine{Count: int(count), PC: pc}, err == nil && count > 0
}

// profileFrame reads "#\t0x4d3a2b\tmain.f+0x2b\t/src/main.go:12".
func profileFrame(line string) (Frame, bool) {
	before, rest, found := strings.Cut(line, "+0x")
	file, number, ok := location(strings.TrimLeft(rest, "0123456789abcdef"))
	if at := strings.LastIndex(before, syslogTab); at >= 0 {
		before = before[at:]
	}
	return Frame{Function: functionAtEnd(before), File: file, Line: number}, found && ok
}
