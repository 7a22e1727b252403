package trace

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/syncscope/syncscope/internal/wire"
)

// scattered returns a file as the recorder leaves it: count events, whose Arg
// is their number, spread over streams in chunks of a fixed size.
func scattered(seed uint64, streams, count int) []byte {
	const chunkSize = 64
	random := rand.New(rand.NewPCG(seed, 0))
	file := make([]byte, wire.HeadSize, wire.HeadSize+count*chunkSize)
	copy(file, wire.Magic)
	wire.Put32(file[wire.HeadVersion:], wire.Version)
	wire.Put64(file[wire.HeadTick:], math.Float64bits(0.5))
	encoders := make([]wire.Encoder, streams)
	begun := 0
	for i := range count {
		stream, stamp := random.IntN(1+i*streams/count), uint64(10*(i+1))
		e := &encoders[stream]
		if e.Len+12 > len(e.Buf) {
			if e.Buf == nil {
				begun++
			} else {
				e.Buf[wire.ChunkFlags] = wire.ChunkContinued
			}
			file = file[:len(file)+chunkSize]
			e.Begin(file[len(file)-chunkSize:], stream, stamp)
		}
		e.Put(wire.OpSleep, stamp, uint64(stream+1), 0, 0, &wire.Extra{Arg: int64(i)})
	}
	wire.Put32(file[wire.HeadStreams:], uint32(begun))
	wire.Put64(file[wire.HeadUsed:], uint64(len(file)))
	return file
}

func numbers(t *testing.T, data []byte) (got []int64, info Info) {
	tr := must(parse(data))(t)
	err := tr.Each(func(e *Event) bool {
		if got = append(got, e.Arg); int64(e.Time) != 5*(e.Arg+1) {
			t.Errorf("event %d is at %v", e.Arg, e.Time)
		}
		return true
	})
	if err != nil {
		t.Fatal(err)
	}
	return got, tr.Info
}

func TestStreamsMergeByStamp(t *testing.T) {
	for seed := range 12 {
		data := scattered(uint64(seed), 1+seed%6, 80)
		if got, info := numbers(t, data); len(got) != 80 || !slices.IsSorted(got) || info.MissingEnd {
			t.Fatalf("seed %d: %v, %+v", seed, got, info)
		}
		checkCuts(t, data, describe)
	}
}

func TestHeaderBoundsTheEvents(t *testing.T) {
	data := scattered(1, 3, 80)
	wire.Put64(data[wire.HeadFrom:], 110)
	wire.Put64(data[wire.HeadUntil:], 140)
	data[wire.HeadStopped], data[wire.HeadAsleep] = wire.StoppedAtLimit, 1
	got, info := numbers(t, data)
	if !slices.Equal(got, []int64{10, 11, 12}) || !info.MissingStart || !info.MissingEnd || info.AllAsleep || len(info.Notices) != 2 {
		t.Errorf("%v, %+v", got, info)
	}
}
