package wire

// MaxRules bounds the rules of one run.
const MaxRules = 4096

// Goroutines start with rank 0, and the lowest rank runs first. The seed draws
// ranks up to LastDrawnRank.
const (
	LastDrawnRank = 127
	LastRank      = 255
)

// Steering is all that a run under the controlled scheduler follows from.
type Steering struct {
	Name string // for the trace
	// Seed gives the program its random numbers. If OneIn is not 0, it also gives a
	// goroutine a new rank at its start, and at one step in so many.
	Seed, OneIn uint64
	Switches    []Switch
	Rules       []Rule

	// Epoch is the Unix time at which the wall clock starts, and CPUs the number
	// that the program is told it has.
	Epoch, CPUs int64
	// The program is hung once Horizon nanoseconds have passed, or Patience if
	// tickers keep it going. 0 means never.
	Horizon, Patience int64
	Testing, RealTime bool
}

// A Switch changes the course of a run at one step.
type Switch struct {
	// At names the step: its goroutine above bit 32, and below, its number in that goroutine.
	At uint64
	// Rank, if not 0, is the goroutine's rank from then on.
	Rank uint8
	// For, if not 0, holds the goroutine back for so many nanoseconds, or until
	// another has taken the step Until. In any case it is held until nobody else can
	// run, if that is soon.
	For   int64
	Until uint64
	// Case, if not 0, makes a select try that case first, counting from 1.
	Case uint16
}

// A Rule makes switches at a place in the source. Package schedule explains the fields.
type Rule struct {
	At, Until         Point
	Holding, Together bool
	Skip, Times, For  int64
	Rank              uint8
	Case              uint16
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

// Format returns what the file named by EnvSteer holds: numbers, each followed by
// a space, and then the name.
//
//go:norace
func (s *Steering) Format() string {
	var out numberWriter
	out.put(s.Seed, s.OneIn, uint64(s.Epoch), uint64(s.CPUs), uint64(s.Horizon), uint64(s.Patience), bit(s.Testing), bit(s.RealTime))
	out.put(uint64(len(s.Switches)))
	for _, sw := range s.Switches {
		out.put(sw.At, uint64(sw.Rank), uint64(sw.For), sw.Until, uint64(sw.Case))
	}
	out.put(uint64(len(s.Rules)))
	for _, r := range s.Rules {
		out.put(bit(r.Holding), bit(r.Together), uint64(r.Skip), uint64(r.Times), uint64(r.For), uint64(r.Rank), uint64(r.Case))
		for _, p := range [...]Point{r.At, r.Until} {
			out.put(uint64(p.Op), uint64(len(p.Places)))
			out.put(p.Places...)
		}
	}
	return string(out) + s.Name
}

//go:norace
func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

type numberWriter []byte

//go:norace
func (out *numberWriter) put(numbers ...uint64) {
	for _, n := range numbers {
		*out = append(appendDecimal(*out, n), ' ')
	}
}

//go:norace
func appendDecimal(b []byte, n uint64) []byte {
	if n >= 10 {
		b = appendDecimal(b, n/10)
	}
	return append(b, '0'+byte(n%10))
}

// ParseSteering undoes Format.
//
//go:norace
func ParseSteering(text string) Steering {
	in := numberReader(text)
	s := Steering{Seed: in.next(), OneIn: in.next(), Epoch: int64(in.next()), CPUs: int64(in.next())}
	s.Horizon, s.Patience, s.Testing, s.RealTime = int64(in.next()), int64(in.next()), in.next() != 0, in.next() != 0
	for n := in.next(); n > 0 && in != ""; n-- {
		s.Switches = append(s.Switches, Switch{At: in.next(), Rank: uint8(in.next()), For: int64(in.next()), Until: in.next(), Case: uint16(in.next())})
	}
	for n := in.next(); n > 0 && in != ""; n-- {
		r := Rule{Holding: in.next() != 0, Together: in.next() != 0, Skip: int64(in.next()), Times: int64(in.next())}
		r.For, r.Rank, r.Case = int64(in.next()), uint8(in.next()), uint16(in.next())
		r.At, r.Until = in.point(), in.point()
		s.Rules = append(s.Rules, r)
	}
	s.Name = string(in)
	return s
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
