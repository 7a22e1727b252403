// Package wire fixes the bytes of a trace file, for the recorder that writes
// them and the reader that reads them. docs/trace-format.md describes them.
//
// It imports nothing, because a copy of it sits below package sync in the
// instrumented standard library.
package wire

// Magic opens every trace file, and Version is the format written.
const (
	Magic   = "SYNCTRC\n"
	Version = 1
)

// Offsets in the file's header. Numbers are little-endian.
const (
	HeadVersion  = 8   // uint32
	HeadStreams  = 12  // uint32: event streams begun
	HeadStart    = 16  // int64: wall clock at stamp 0, in Unix nanoseconds
	HeadTick     = 24  // float64: nanoseconds in one tick of a stamp
	HeadUsed     = 32  // uint64: bytes that hold chunks; a shorter file was cut
	HeadFrom     = 40  // uint64: events before this stamp are incomplete
	HeadUntil    = 48  // uint64: if not 0, events from this stamp on are incomplete
	HeadStopped  = 56  // byte: why recording stopped early, a Stopped constant
	HeadAsleep   = 57  // byte: 1 if the runtime found every goroutine asleep
	HeadCommand  = 58  // byte: 1 when the watcher asks a hung process to finish
	HeadExited   = 59  // byte: 1 once HeadExitCode is set
	HeadCensuses = 60  // uint32: censuses completed
	HeadExitCode = 64  // int32: the status that the program chose
	HeadComplete = 72  // uint64: while it is recorded, all events before this stamp are in the file
	HeadRun      = 96  // byte: Run bits, under the controlled scheduler
	HeadOutside  = 97  // byte: why that run took real time, an Outside constant
	HeadDigest   = 100 // uint32: a hash of its steps
	HeadFailedAt = 104 // uint64: with RunFailed, the stamp of the last event before that
	HeadSize     = 128
)

// Why a recording stopped before its program did.
const (
	StoppedAtLimit = 1 + iota
	StoppedByDisk
	StoppedOutOfIDs
)

// What happened in a run under the controlled scheduler.
const (
	RunStalled      = 1 << iota // time passed although a goroutine could have run
	RunHung                     // it was ended, since it would have lasted to its time-out
	RunAwaitedIO                // time passed while a goroutine waited for I/O
	RunFailed                   // a test has called Fail
	RunFailedCalmly             // and by then, time had passed with nobody stalled
)

// Why a run under the controlled scheduler left virtual time.
const (
	OutsideAsked = 1 + iota
	OutsideProcess
	OutsideNetwork
	OutsideThread
	OutsideSyscall
	OutsideSignal
	OutsideSpin
	OutsideInput
	OutsideUnwatched
)

// GoroutineBits is how many bits of a step's name stand for its goroutine.
const (
	GoroutineBits = 21
)

// Offsets in a chunk's header.
const (
	ChunkKind   = 0 // byte: 0 ends the file
	ChunkFlags  = 1 // byte
	ChunkStream = 2 // uint16
	ChunkSize   = 4 // uint32, this header included
	ChunkStamp  = 8 // uint64: base of the first event's stamp; orders a stream's chunks
	ChunkHead   = 16
	// MaxChunk bounds a chunk, packed or not.
	MaxChunk = 1 << 20
)

// Kinds of chunk.
const (
	ChunkInfo = 1 + iota
	ChunkSymbols
	ChunkEvents
)

// Flags of a chunk.
const (
	ChunkContinued = 1 << iota // its stream goes on in a later chunk
	ChunkDeflated
)

// Records of the symbol stream. Each sort is numbered from 1 as it appears.
const (
	SymbolString   = 1 + iota // length, bytes
	SymbolLocation            // count, then function, file, line, origin of each frame, outermost first
	SymbolStack               // caller's stack, location
)

// Keys of the info chunk, which holds pairs of strings.
const (
	InfoProgram   = "program"
	InfoPackage   = "package"
	InfoPID       = "pid"
	InfoGo        = "go"
	InfoMode      = "mode"
	InfoGOROOT    = "goroot"
	InfoBuildRoot = "buildroot" // the GOROOT that file names in symbols start with
	InfoSchedule  = "schedule"
	InfoNotice    = "notice"
	InfoName      = "name:" // prefix

	InfoMissingStart = "missing-start"
	InfoMissingEnd   = "missing-end"
)

// NameSource begins the key of a file's fingerprint. Fingerprints are stored
// among the names, where every reader of format 1 accepts and keeps them.
const NameSource = "source:"

// NameSchedule is the entry of the names that holds InfoSchedule in JSON Lines,
// whose header can take no new field.
const NameSchedule = "schedule:"

// Values of InfoMode.
const (
	ModeInstrumented = "instrumented"
	ModeDropIn       = "drop-in"
)

// Limits that the writers keep and the reader enforces.
const (
	MaxText   = 1024
	MaxString = 4096
	// MaxFixed bounds an encoded event without its text.
	MaxFixed = 96
)

// Put32 stores v at the start of b.
//
//go:norace
func Put32(b []byte, v uint32) {
	_ = b[3]
	b[0], b[1], b[2], b[3] = byte(v), byte(v>>8), byte(v>>16), byte(v>>24)
}

// Put64 stores v at the start of b.
//
//go:norace
func Put64(b []byte, v uint64) {
	_ = b[7]
	b[0], b[1], b[2], b[3] = byte(v), byte(v>>8), byte(v>>16), byte(v>>24)
	b[4], b[5], b[6], b[7] = byte(v>>32), byte(v>>40), byte(v>>48), byte(v>>56)
}

// PutUvarint stores v at b[n:] and returns the offset after it.
//
//go:norace
func PutUvarint(b []byte, n int, v uint64) int {
	for v >= 0x80 {
		b[n] = byte(v) | 0x80
		v >>= 7
		n++
	}
	b[n] = byte(v)
	return n + 1
}

// PutString stores the length and bytes of s at b[n:] and returns the offset
// after them.
//
//go:norace
func PutString(b []byte, n int, s string) int {
	n = PutUvarint(b, n, uint64(len(s)))
	// Not copy, which reports to the race detector.
	for i := 0; i < len(s); i++ {
		b[n+i] = s[i]
	}
	return n + len(s)
}

// Zigzag maps small numbers of either sign to small unsigned ones.
//
//go:norace
func Zigzag(v int64) uint64 { return uint64(v<<1) ^ uint64(v>>63) }

// Unzigzag undoes Zigzag.
//
//go:norace
func Unzigzag(v uint64) int64 { return int64(v>>1) ^ -int64(v&1) }
