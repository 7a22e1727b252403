package trace

import "github.com/syncscope/syncscope/internal/idmap"

// Limits on what a file may make its readers hold and do. Where a real trace
// can be of any size, the limit grows with the file, so that no small file is
// costly. The writers stay within them.
const (
	maxStreams   = 4096
	maxChunks    = 1 << 22
	maxInfoBytes = 16 << 20
	maxOpenBytes = 256 << 20 // the chunks of all streams that are open at once
	// maxInflation is how many times its stored size a chunk may unpack to.
	maxInflation = 8

	maxSymbolBytes = 128 << 20
	maxInlined     = 256
	maxDepth       = 2048

	// Frames are counted over all stacks, a shared caller once.
	maxFrames     = 1 << 22
	freeFrames    = 1 << 18
	bytesPerFrame = 1

	// Live things are objects not yet freed and goroutines not yet ended.
	freeLive     = 1 << 16
	bytesPerLive = 4

	gzipAllowance = 16 << 20
	maxGzipRatio  = 200
)

func frameLimit(fileSize int64) int { return int(min(freeFrames+fileSize/bytesPerFrame, maxFrames)) }

func liveLimit(fileSize int64) int64 { return freeLive + fileSize/bytesPerLive }

// sizeToHold returns the smallest file that may have so many frames and live things.
func sizeToHold(frames int, live int64) int64 {
	return max(int64(frames-freeFrames)*bytesPerFrame, (live-freeLive)*bytesPerLive)
}

func tooManyLive(fileSize int64) error {
	return damaged("more than %d objects and goroutines are live at once, which is too many for a file of its size", liveLimit(fileSize))
}

// A goroutineSet follows which goroutines are live.
type goroutineSet struct {
	live idmap.Map[GoID, bool]
	last GoID
}

var present = true

func (s *goroutineSet) see(e *Event) {
	if e.G != s.last {
		s.last = e.G
		s.add(e.G)
	}
	switch e.Op {
	case OpGo:
		s.add(GoID(e.Arg))
	case OpEnd:
		s.live.Delete(e.G)
		s.last = 0
	}
}

func (s *goroutineSet) add(g GoID) {
	if s.live.Get(g) == nil {
		s.live.Put(g, &present)
	}
}
