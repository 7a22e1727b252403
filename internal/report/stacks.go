package report

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
)

// The JSON report and the viewer have what these limits leave out.
const (
	maxParties       = 8
	maxPartySteps    = 8
	maxFrames        = 12
	maxFunctionWidth = 56
	maxPlaceWidth    = 44
	maxSourceWidth   = 72
)

// A party is the goroutines that take the same steps at the same places.
type party struct {
	lanes []lane
	steps []detect.Site
}

func partiesOf(steps []step) []*party {
	sites := map[lane][]detect.Site{}
	for _, s := range steps {
		sites[s.lane] = append(sites[s.lane], s.Site)
	}
	var parties []*party
	alike := map[string]*party{}
	for _, l := range lanesOf(steps) {
		key := fmt.Sprint(l.goroutine == 0, l.path)
		for _, s := range sites[l] {
			key += fmt.Sprint(action(s), s.Stack)
		}
		if alike[key] == nil {
			alike[key] = &party{steps: sites[l]}
			parties = append(parties, alike[key])
		}
		alike[key].lanes = append(alike[key].lanes, l)
	}
	return parties
}

func (p *party) String() string {
	const listed = 5
	if len(p.lanes) == 1 {
		return p.lanes[0].String()
	}
	var numbers []string
	for _, l := range p.lanes[:min(len(p.lanes), listed)] {
		numbers = append(numbers, strconv.FormatUint(uint64(l.goroutine), 10))
	}
	if more := len(p.lanes) - listed; more > 0 {
		numbers = append(numbers, fmt.Sprintf("%d more", more))
	}
	last := len(numbers) - 1
	return "each of goroutines " + strings.Join(numbers[:last], ", ") + " and " + numbers[last]
}

// A row is a heading, or else a frame.
type row struct {
	heading                 string
	function, place, source string
	std                     bool
}

// stacks shows, for each party, its steps with their calls. A line of source is
// quoted once.
func (p *printer) stacks(steps []step) {
	parties := partiesOf(steps)
	var rows []row
	quoted := map[string]bool{}
	for i, party := range parties[:min(len(parties), maxParties)] {
		steps := party.steps[:min(len(party.steps), maxPartySteps)]
		for j, s := range steps {
			heading := "   and " + action(s)
			if j == 0 {
				heading = fmt.Sprintf("%d. %v %s", i+1, party, action(s))
			}
			frames := framesOf(s)
			if j+1 < len(steps) {
				frames = withoutSharedCallers(frames, framesOf(steps[j+1]))
			}
			rows = append(rows, row{heading: heading})
			for _, r := range p.frameRows(frames) {
				if quoted[r.place] {
					r.source = ""
				}
				quoted[r.place] = quoted[r.place] || r.source != ""
				rows = append(rows, r)
			}
		}
		if left := len(party.steps) - len(steps); left > 0 {
			rows = append(rows, row{heading: "   ... and " + Count(left, "more step")})
		}
	}
	if len(parties) > maxParties {
		left := 0
		for _, party := range parties[maxParties:] {
			left += len(party.lanes)
		}
		rows = append(rows, row{heading: "... and " + Count(left, "more goroutine")})
	}
	p.table(rows)
}

func (p *printer) table(rows []row) {
	var functionWidth, placeWidth int
	for _, r := range rows {
		if r.place != "" {
			functionWidth = max(functionWidth, sanitize.Width(r.function))
		}
		if r.source != "" {
			placeWidth = min(max(placeWidth, sanitize.Width(r.place)), maxPlaceWidth)
		}
	}
	for _, r := range rows {
		frame := r.function + padding(r.function, functionWidth+gap) + r.place
		switch {
		case r.heading != "":
			p.line(2, r.heading)
		case r.std:
			p.line(7, p.paint(faint, strings.TrimRight(frame, " ")))
		default:
			p.line(7, frame+padding(r.place, placeWidth)+strings.Repeat(" ", gap)+p.paint(bold, r.source))
		}
	}
}

// framesOf drops the library's frames that only start the user's goroutine or test.
func framesOf(s detect.Site) []detect.Frame {
	if len(s.Stack) == 0 && s.File != "" {
		return []detect.Frame{{Function: s.Function, File: s.File, Line: s.Line}}
	}
	for i, f := range slices.Backward(s.Stack) {
		if !f.Std {
			return s.Stack[:i+1]
		}
	}
	return s.Stack
}

// withoutSharedCallers leaves to the next step the callers that it has too, and
// the whole stack if it has the same.
func withoutSharedCallers(frames, next []detect.Frame) []detect.Frame {
	if slices.Equal(frames, next) {
		return nil
	}
	site := max(slices.IndexFunc(frames, isUsers), 0)
	for len(frames) > site+1 && len(next) > 0 && frames[len(frames)-1] == next[len(next)-1] {
		frames, next = frames[:len(frames)-1], next[:len(next)-1]
	}
	return frames
}

func isUsers(f detect.Frame) bool { return !f.Std }

func (p *printer) frameRows(frames []detect.Frame) (rows []row) {
	site := slices.IndexFunc(frames, isUsers)
	for i := 0; i < len(frames); i++ {
		if len(rows) >= maxFrames && i < len(frames)-1 {
			return append(rows, row{function: "... " + Count(len(frames)-i, "more call"), std: true})
		}
		f := frames[i]
		r := row{function: sanitize.Clip(sanitize.Line(f.Function), maxFunctionWidth), place: p.place(f), std: f.Std && site >= 0}
		if i == max(site, 0) && !f.Changed {
			r.source = sanitize.Clip(sanitize.Line(p.files.Line(f.Function, f.File, f.Line)), maxSourceWidth)
		}
		rows = append(rows, r)
		// Of a long way through the library, its two ends say enough.
		if run := slices.IndexFunc(frames[i:], isUsers); run > 3 {
			rows = append(rows, row{function: "... " + Count(run-2, "call"), std: true})
			i += run - 2
		} else if again := repeats(frames[i:]); again > 1 {
			rows = append(rows, row{function: fmt.Sprintf("... %d more of the same", again), std: true})
			i += again
		}
	}
	return rows
}

// repeats counts the frames after the first that equal it, as in a recursion.
func repeats(frames []detect.Frame) (n int) {
	for n+1 < len(frames) && frames[n+1] == frames[0] {
		n++
	}
	return n
}

// place spells a frame's file so that an editor started here can open it, or,
// outside the user's own code, by its import path.
func (p *printer) place(f detect.Frame) string {
	file := f.File
	if file == "" {
		return ""
	}
	if at := strings.LastIndex(file, "/src/"); f.Std && at >= 0 {
		file = file[at+len("/src/"):]
	} else if _, rest, cached := strings.Cut(file, "/pkg/mod/"); cached && strings.Contains(rest, "@") {
		file = rest
	} else if local := p.files.Locate(file); local != "" && !f.Std {
		if near, err := filepath.Rel(p.dir, local); err == nil && len(near) < len(file) {
			file = filepath.ToSlash(near)
		}
	}
	return sanitize.Line(fmt.Sprintf("%s:%d", file, f.Line))
}
