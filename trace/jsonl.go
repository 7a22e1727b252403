package trace

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The lines of the text form, which docs/trace-format.md describes.

// maxLine bounds a line of the text form.
const maxLine = 4 << 20

// A jsonHeader is the first line.
type jsonHeader struct {
	Version      jsonInt           `json:"synctrace"`
	Program      string            `json:"program,omitempty"`
	Package      string            `json:"package,omitempty"`
	PID          jsonInt           `json:"pid,omitempty"`
	GoVersion    string            `json:"go,omitempty"`
	GOROOT       string            `json:"goroot,omitempty"`
	Mode         Mode              `json:"mode"`
	Start        time.Time         `json:"start,omitzero"`
	MissingStart bool              `json:"missing_start,omitempty"`
	MissingEnd   bool              `json:"missing_end,omitempty"`
	AllAsleep    bool              `json:"all_asleep,omitempty"`
	Notices      []string          `json:"notices,omitempty"`
	Names        map[string]string `json:"names,omitempty"`
	// HasEOF promises a closing line, so that a cut between lines shows.
	HasEOF  bool   `json:"has_eof,omitempty"`
	Comment string `json:"comment,omitempty"`
}

// A jsonLine is any later line: an event, a stack, an object or the end.
type jsonLine struct {
	Time      jsonNumber      `json:"time_ns"`
	Goroutine jsonNumber      `json:"goroutine"`
	Op        string          `json:"op"`
	Flags     []string        `json:"flags"`
	Object    json.RawMessage `json:"object"`
	Arg       jsonNumber      `json:"arg"`
	State     string          `json:"state"`
	Ref       jsonNumber      `json:"ref"`
	Rank      jsonNumber      `json:"rank"`
	Text      string          `json:"text"`

	Kind     string     `json:"kind"`
	Name     string     `json:"name"`
	Type     string     `json:"type"`
	Order    string     `json:"order"`
	Traits   []string   `json:"traits"`
	Capacity jsonNumber `json:"capacity"`
	Initial  jsonNumber `json:"initial"`

	Stack    jsonNumber  `json:"stack"`
	Frames   []jsonFrame `json:"frames"`
	Caller   jsonNumber  `json:"caller"`
	At       string      `json:"at"`
	Function string      `json:"function"`

	EOF     bool   `json:"eof"`
	Comment string `json:"comment"`
}

type jsonFrame struct {
	Function string  `json:"function"`
	File     string  `json:"file"`
	Line     jsonInt `json:"line"`
	Origin   string  `json:"origin,omitempty"`
}

// A jsonNumber is a whole number of either sign, in any notation: some
// languages write a million as 1e6 or 1000000.0.
type jsonNumber struct {
	bits          uint64
	set, negative bool
}

func (n *jsonNumber) UnmarshalJSON(data []byte) error {
	text := string(data)
	if text == "null" {
		return nil
	}
	if u, err := strconv.ParseUint(text, 10, 64); err == nil {
		*n = jsonNumber{bits: u, set: true}
		return nil
	}
	i, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		f, err := strconv.ParseFloat(text, 64)
		if err != nil || f != math.Trunc(f) || math.Abs(f) >= math.MaxInt64 {
			return fmt.Errorf("%.40s is not a whole number of 64 bits", text)
		}
		i = int64(f)
	}
	*n = jsonNumber{bits: uint64(i), set: true, negative: i < 0}
	return nil
}

// A jsonInt is an int that is read as a jsonNumber is.
type jsonInt int

func (i *jsonInt) UnmarshalJSON(data []byte) error {
	var n jsonNumber
	err := n.UnmarshalJSON(data)
	*i = jsonInt(n.bits)
	return err
}

var (
	originNames = []string{OriginUser: "user", OriginStd: "std", OriginPlumbing: "plumbing"}
	traitNames  = []string{"owned", "handoff", "readers-first"}
)

// A fields converts the fields of one line, and keeps the first complaint.
type fields struct{ err error }

func (f *fields) fail(format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf(format, args...)
	}
}

func (f *fields) unsigned(field string, n jsonNumber) uint64 {
	if n.negative {
		f.fail("%q is negative", field)
	}
	return n.bits
}

func (f *fields) signed(field string, n jsonNumber) int64 {
	if !n.negative && n.bits > math.MaxInt64 {
		f.fail("%q is too large", field)
	}
	return int64(n.bits)
}

func (f *fields) text(field, s string, limit int) string {
	if len(s) > limit {
		f.fail("%q is over %d bytes", field, limit)
	}
	return s
}

// named returns the place of name in names, and 0 for the empty name.
func (f *fields) named(field, name string, names []string) uint8 {
	at := slices.Index(names, name)
	if at < 0 && name != "" {
		known := strings.Join(strings.Fields(strings.Join(names, " ")), ", ")
		f.fail("unknown %s %.40q; choose from %s", field, name, known)
	}
	return uint8(max(at, 0))
}

// bits is the reverse of bitNames.
func (f *fields) bits(field string, given, names []string, width int) (set uint32) {
	for _, name := range given {
		digits, numbered := strings.CutPrefix(name, "bit")
		if bit, err := strconv.ParseUint(digits, 10, 8); numbered && err == nil && int(bit) < width {
			set |= 1 << bit
		} else if name != "" {
			set |= 1 << f.named(field, name, names)
		}
	}
	return set
}

// bitNames names each bit of set. One that a later version added is "bitN".
func bitNames(set uint32, names []string) []string {
	var list []string
	for bit := 0; set>>bit != 0; bit++ {
		switch {
		case set>>bit&1 == 0:
		case bit < len(names):
			list = append(list, names[bit])
		default:
			list = append(list, "bit"+strconv.Itoa(bit))
		}
	}
	return list
}

// countsPermits reports whether e's Arg is a number of permits, for which the
// text form's default is 1.
func countsPermits(e *Event) bool {
	return e.Object != nil && e.Object.Kind == KindSemaphore &&
		(e.Op == OpRequest || e.Op == OpAcquire || e.Op == OpRelease)
}

// explainJSON rewords a complaint of encoding/json, which speaks of Go's types.
func explainJSON(err error) error {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrong.Field == "" {
			return errors.New("want one JSON object on each line")
		}
		return fmt.Errorf("%q cannot be this %.40s", wrong.Field, wrong.Value)
	}
	return fmt.Errorf("%.200s", strings.TrimPrefix(err.Error(), "json: "))
}
