package schedule

import (
	"encoding/base32"
	"encoding/binary"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/wire"
)

// A token is a plan without its pauses: tokenPrefix, then varints in base 32.
//
//	flags, seed, day, CPUs, patience in minutes, digest, number of switches
//	for each switch: step, rank and which fields follow, [for], [until], [case]
//
// The digit in the prefix stands for the scheduler's rules too. It must change
// when the same token would take other steps.
const tokenPrefix = "s1"

var tokenEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

const (
	flagShuffle = 1 << iota
	flagRealTime
)

const (
	hasFor = 1 << iota
	hasUntil
	hasCase
	rankShift = iota
)

const (
	mostCPUs = 1 << 12
	lastDay  = 1 << 20
	// longestSwitch keeps the clock far from overflowing.
	longestSwitch = 24 * time.Hour
)

func (p Plan) token() string {
	var data []byte
	put := func(numbers ...uint64) {
		for _, n := range numbers {
			data = binary.AppendUvarint(data, n)
		}
	}
	bit := func(set bool, bit uint64) uint64 {
		if set {
			return bit
		}
		return 0
	}
	put(bit(p.Shuffle, flagShuffle)|bit(p.RealTime, flagRealTime), p.Seed, uint64(p.Day), uint64(p.CPUs))
	put(uint64(p.Patience/time.Minute), uint64(p.Digest), uint64(len(p.Switches)))
	for _, s := range p.Switches {
		put(s.At>>32, s.At&math.MaxUint32)
		put(uint64(s.Rank)<<rankShift | bit(s.For != 0, hasFor) | bit(s.Until != 0, hasUntil) | bit(s.Case != 0, hasCase))
		if s.For != 0 {
			put(packDuration(s.For))
		}
		if s.Until != 0 {
			put(s.Until>>32, s.Until&math.MaxUint32)
		}
		if s.Case != 0 {
			put(uint64(s.Case))
		}
	}
	return tokenPrefix + tokenEncoding.EncodeToString(data)
}

// packDuration makes whole milliseconds, as most holds are, into small numbers.
func packDuration(ns int64) uint64 {
	if ns%1e6 == 0 {
		return uint64(ns/1e6)<<1 | 1
	}
	return uint64(ns) << 1
}

var errBadToken = errors.New("the token is damaged or cut short")

// A tokenReader remembers its first error, and reads zeros from then on.
type tokenReader struct {
	data []byte
	err  error
}

func (r *tokenReader) next(most uint64) uint64 {
	n, size := binary.Uvarint(r.data)
	if size <= 0 || n > most {
		r.data, r.err = nil, errBadToken
		return 0
	}
	r.data = r.data[size:]
	return n
}

func (r *tokenReader) step() uint64 {
	return r.next(1<<wire.GoroutineBits-1)<<32 | r.next(math.MaxUint32)
}

func (r *tokenReader) duration() int64 {
	n := r.next(uint64(2 * longestSwitch))
	if n&1 == 0 {
		return int64(n >> 1)
	}
	return int64(min(n>>1, uint64(longestSwitch/time.Millisecond))) * 1e6
}

func isToken(text string) bool {
	return len(text) > 1 && text[0] == tokenPrefix[0] && '0' <= text[1] && text[1] <= '9'
}

func (p *Plan) parseToken(text string) error {
	encoded, ok := strings.CutPrefix(text, tokenPrefix)
	if !ok {
		return errors.New("the token is from another version of syncscope")
	}
	data, err := tokenEncoding.DecodeString(encoded)
	if err != nil {
		return errBadToken
	}
	r := tokenReader{data: data}
	flags := r.next(flagShuffle | flagRealTime)
	p.Shuffle, p.RealTime, p.Seed = flags&flagShuffle != 0, flags&flagRealTime != 0, r.next(math.MaxUint64)
	p.Day, p.CPUs = int64(r.next(lastDay)), int(r.next(mostCPUs))
	p.Patience, p.Digest = time.Duration(r.next(math.MaxUint16))*time.Minute, uint16(r.next(math.MaxUint16))
	for n := r.next(uint64(len(data))); n > 0 && r.err == nil; n-- {
		s := wire.Switch{At: r.step()}
		fields := r.next((wire.LastRank+1)<<rankShift - 1)
		if s.Rank = uint8(fields >> rankShift); fields&hasFor != 0 {
			s.For = r.duration()
		}
		if fields&hasUntil != 0 {
			s.Until = r.step()
		}
		if fields&hasCase != 0 {
			s.Case = uint16(r.next(math.MaxUint16))
		}
		p.Switches = append(p.Switches, s)
	}
	if len(r.data) > 0 {
		return errBadToken
	}
	return r.err
}
