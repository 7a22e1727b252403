package schedule

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// The text of a plan needs no quoting in a shell. It is a token, or pauses joined by
// "+", or both with the token last:
//
//	together+acquire@audit.go:30/ledger.go:44,for=80ms,holding+acquire@ledger.go:57,for=80ms,holding

// Unsteered is the text of the plan that holds nobody.
const Unsteered = "none"

// longestHold bounds a pause that was typed by hand.
const longestHold = time.Minute

// String returns the text that Parse reads.
func (p Plan) String() string {
	var parts []string
	if p.Together && len(p.Pauses) > 0 {
		parts = append(parts, "together")
	}
	for _, pause := range p.Pauses {
		parts = append(parts, pause.String())
	}
	if p.Seed != 0 || p.Shuffle || len(p.Switches) > 0 || p.World != (World{}) {
		parts = append(parts, p.token())
	}
	return cmp.Or(strings.Join(parts, "+"), Unsteered)
}

func (p Pause) String() string {
	text := p.At.String()
	add := func(present bool, format string, args ...any) {
		if present {
			text += "," + fmt.Sprintf(format, args...)
		}
	}
	add(p.Case != 0, "case=%d", p.Case)
	add(p.Yield, "yield=%d", p.Rank)
	add(p.For != 0, "for=%dms", (p.For+time.Millisecond-1)/time.Millisecond)
	add(p.Skip != 0, "skip=%d", p.Skip)
	add(p.Times != 0, "times=%d", p.Times)
	add(p.Holding, "holding")
	add(len(p.Until.Frames()) > 0, "until=%v", p.Until)
	return text
}

func (p Point) String() string {
	var places []string
	for _, f := range p.Frames() {
		file := strings.ReplaceAll(url.QueryEscape(path.Base(f.File)), "+", "%20")
		places = append(places, fmt.Sprintf("%s:%d", file, f.Line))
	}
	return fmt.Sprintf("%v@%s", p.Op, strings.Join(places, "/"))
}

// Parse reads the text of a plan.
func Parse(text string) (Plan, error) {
	var plan Plan
	if text == Unsteered {
		return plan, nil
	}
	text, plan.Together = strings.CutPrefix(text, "together+")
	for part := range strings.SplitSeq(text, "+") {
		if isToken(part) {
			if err := plan.parseToken(part); err != nil {
				return Plan{}, fmt.Errorf("bad schedule: %w", err)
			}
			continue
		}
		pause, err := parsePause(part)
		if err != nil {
			return Plan{}, fmt.Errorf("bad schedule at %q: %w", part, err)
		}
		plan.Pauses = append(plan.Pauses, pause)
	}
	if len(plan.Pauses) > wire.MaxRules {
		return Plan{}, fmt.Errorf("a schedule has at most %d pauses", wire.MaxRules)
	}
	return plan, nil
}

func parsePause(text string) (p Pause, err error) {
	fields := strings.Split(text, ",")
	if p.At, err = parsePoint(fields[0]); err != nil {
		return p, err
	}
	counts := map[string]*int{"case": &p.Case, "yield": &p.Rank, "skip": &p.Skip, "times": &p.Times}
	for _, field := range fields[1:] {
		name, value, _ := strings.Cut(field, "=")
		switch {
		case counts[name] != nil:
			p.Yield = p.Yield || name == "yield"
			if *counts[name], err = strconv.Atoi(value); err != nil || *counts[name] < 0 {
				err = fmt.Errorf("%s takes a whole number", name)
			}
		case name == "for":
			if p.For, err = time.ParseDuration(value); err != nil || p.For < 0 || p.For > longestHold {
				err = fmt.Errorf("for takes a duration of at most %v", longestHold)
			}
		case name == "until":
			p.Until, err = parsePoint(value)
		case field == "holding":
			p.Holding = true
		default:
			err = fmt.Errorf("unknown setting %q", name)
		}
		if err != nil {
			return p, err
		}
	}
	return p, nil
}

func parsePoint(text string) (p Point, err error) {
	name, rest, _ := strings.Cut(text, "@")
	for op := range trace.Op(wire.OpCount) {
		if op != 0 && op.String() == name {
			p.Op = op
		}
	}
	if p.Op == 0 {
		return p, errors.New("a point looks like acquire@file.go:12")
	}
	var stacks trace.StackSet
	places := strings.Split(rest, "/")
	for i := len(places) - 1; i >= 0; i-- {
		escaped, number, _ := strings.Cut(places[i], ":")
		file, badFile := url.PathUnescape(escaped)
		line, badLine := strconv.Atoi(number)
		if badFile != nil || badLine != nil || file == "" {
			return p, errors.New("a place looks like file.go:12")
		}
		p.Stack = stacks.Push(p.Stack, trace.Frame{File: file, Line: line})
	}
	return p, nil
}
