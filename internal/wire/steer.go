package wire

// MaxRules bounds the rules of one steered run.
const MaxRules = 4096

// What a rule does to a goroutine that reaches its point.
const (
	ActionPause  = iota // holds it
	ActionYield         // holds it until no other is ready to run
	ActionPrefer        // makes its select try one case first
)

// A Rule is one piece of steering, as the runner hands it to the recorder.
// Package schedule explains the fields.
type Rule struct {
	Number            uint64 // the Ref of its OpSteer events
	At, Until         Point
	Action            byte
	Holding, Together bool
	Skip, Times       int64
	For, Case         int64
}

// A Point is an operation and the places of some frames of its stack, starting
// with the innermost that is not plumbing.
type Point struct {
	Op     byte
	Places []uint64
}

// Place hashes a line and the name of its file, without the folder, so that a
// schedule serves in another checkout.
//
//go:norace
func Place(file string, line int) uint64 {
	hash := uint64(line)
	for i := len(file) - 1; i >= 0 && file[i] != '/'; i-- {
		hash = (hash ^ uint64(file[i])<<32) * 0x100000001b3
		hash ^= hash >> 31
	}
	return hash
}

// Matches reports whether a stack starts at p's first place and has its others.
//
//go:norace
func (p *Point) Matches(stack []uint64) bool {
	if len(p.Places) == 0 || len(stack) == 0 || stack[0] != p.Places[0] {
		return false
	}
	found := 0
	for _, place := range stack {
		if found < len(p.Places) && place == p.Places[found] {
			found++
		}
	}
	return found == len(p.Places)
}

// SamePoint reports whether two operations with one stack are the same moment.
// A call can come out as any of several, but a few calls have several moments.
//
//go:norace
func SamePoint(a, b byte) bool {
	const outcomes = 1<<OpRequest | 1<<OpAcquire | 1<<OpTryFail | 1<<OpPass | 1<<OpSend | 1<<OpRecv
	return a == b || uint32(outcomes)>>a&1 != 0 && uint32(outcomes)>>b&1 != 0
}

// FormatRules returns what the file named by EnvSteer holds: numbers, each followed by a space.
//
//go:norace
func FormatRules(rules []Rule) string {
	var text []byte
	for _, r := range rules {
		var holding, together uint64
		if r.Holding {
			holding = 1
		}
		if r.Together {
			together = 1
		}
		numbers := []uint64{r.Number, uint64(r.Action), holding, together, uint64(r.Skip), uint64(r.Times), uint64(r.For), uint64(r.Case)}
		for _, p := range [...]Point{r.At, r.Until} {
			numbers = append(append(numbers, uint64(p.Op), uint64(len(p.Places))), p.Places...)
		}
		for _, n := range numbers {
			text = append(appendDecimal(text, n), ' ')
		}
	}
	return string(text)
}

//go:norace
func appendDecimal(b []byte, n uint64) []byte {
	if n >= 10 {
		b = appendDecimal(b, n/10)
	}
	return append(b, '0'+byte(n%10))
}

// ParseRules undoes FormatRules.
//
//go:norace
func ParseRules(text string) []Rule {
	var rules []Rule
	for in := numberReader(text); in != "" && len(rules) < MaxRules; {
		r := Rule{Number: in.next(), Action: byte(in.next()), Holding: in.next() != 0, Together: in.next() != 0}
		r.Skip, r.Times, r.For, r.Case = int64(in.next()), int64(in.next()), int64(in.next()), int64(in.next())
		r.At, r.Until = in.point(), in.point()
		rules = append(rules, r)
	}
	return rules
}

type numberReader string

//go:norace
func (in *numberReader) next() (n uint64) {
	for *in != "" {
		c := (*in)[0]
		if *in = (*in)[1:]; c == ' ' {
			break
		}
		n = n*10 + uint64(c-'0')
	}
	return n
}

//go:norace
func (in *numberReader) point() Point {
	p := Point{Op: byte(in.next())}
	for n := in.next(); n > 0 && *in != ""; n-- {
		p.Places = append(p.Places, in.next())
	}
	return p
}
