package trace_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

// lockAtDepth gives the recording new stacks as it goes on.
func lockAtDepth(mu *synch.Mutex, depth int) {
	if depth > 0 {
		lockAtDepth(mu, depth-1)
		return
	}
	mu.Lock()
	defer mu.Unlock()
}

func TestFollowerGivesWhatOpenDoes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "live"+trace.Ext)
	recording, err := trace.Start(path, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = recording.Stop() })
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	follower, err := trace.Follow(path)
	if err != nil {
		t.Fatal(err)
	}
	defer follower.Close()

	var followed, opened []string
	into := func(list *[]string) func(*trace.Event) bool {
		return func(e *trace.Event) bool {
			*list = append(*list, fmt.Sprint(e.Index, e.G, e.Op, len(slices.Collect(e.Stack.Frames()))))
			return true
		}
	}
	var mu synch.Mutex
	for round := range 20 {
		var workers sync.WaitGroup
		for range 3 {
			workers.Go(func() {
				for range 500 {
					lockAtDepth(&mu, round)
				}
			})
		}
		// As an instrumented process does, while the workers write on.
		_, now := recorder.Snapshot(recorder.Position{})
		_, err := file.WriteAt(binary.LittleEndian.AppendUint64(nil, now.Stamp), wire.HeadComplete)
		if err = errors.Join(err, follower.Poll(false, into(&followed))); err != nil {
			t.Fatal(err)
		}
		workers.Wait()
	}
	early := len(followed)
	if err := follower.Poll(true, into(&followed)); err != nil {
		t.Fatal(err)
	}
	whole, err := trace.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer whole.Close()
	if err := whole.Each(into(&opened)); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(followed, opened) || early < len(opened)*9/10 {
		t.Errorf("followed %d events, %d of them before the end; opened %d; equal: %v", len(followed), early, len(opened), slices.Equal(followed, opened))
	}
}

func TestFollowRefusesOtherFiles(t *testing.T) {
	if _, err := trace.Follow("testdata/by-hand.jsonl"); !errors.Is(err, trace.ErrNotTrace) {
		t.Errorf("got %v", err)
	}
}
