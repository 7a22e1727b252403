package synch_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
)

var forever = context.Background()

// A scene is a test in a synctest bubble, which starts goroutines one at a time
// and notes what they do. The bubble fails it if any is left blocked.
type scene struct {
	*testing.T
	mu    sync.Mutex
	notes []string
}

func play(t *testing.T, script func(*scene)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { script(&scene{T: t}) })
}

// start runs f until it returns or blocks.
func (s *scene) start(f func()) {
	go f()
	synctest.Wait()
}

// call starts f, and notes its result under a name. The returned function ends
// f's context.
func (s *scene) call(name string, f func(context.Context) error) (giveUp func()) {
	return s.ask(name, func(ctx context.Context) (any, error) { return nil, f(ctx) })
}

func (s *scene) ask(name string, f func(context.Context) (any, error)) (giveUp func()) {
	ctx, cancel := context.WithCancel(forever)
	s.start(func() {
		switch result, err := f(ctx); {
		case err != nil:
			s.note("%s: %v", name, err)
		case result != nil:
			s.note("%s=%v", name, result)
		default:
			s.note("%s", name)
		}
	})
	return func() {
		cancel()
		synctest.Wait()
	}
}

func (s *scene) note(format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notes = append(s.notes, fmt.Sprintf(format, args...))
}

func (s *scene) takeNotes() []string {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	notes := s.notes
	s.notes = nil
	return notes
}

// expect checks the notes since the last check, in order.
func (s *scene) expect(want ...string) {
	s.Helper()
	if got := s.takeNotes(); !slices.Equal(got, want) {
		s.Fatalf("got %q, want %q", got, want)
	}
}

// expectAll is expect for goroutines that were released together.
func (s *scene) expectAll(want ...string) {
	s.Helper()
	got := s.takeNotes()
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		s.Fatalf("got %q, want %q", got, want)
	}
}

func same[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func failsWith(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("error = %v, want %v", err, want)
	}
}

func succeeds(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Errorf("unexpected error: %v", err)
	}
}

func panicsWith(t testing.TB, want string, f func()) {
	t.Helper()
	defer func() {
		t.Helper()
		if got := fmt.Sprint(recover()); !strings.Contains(got, want) {
			t.Errorf("panic = %s, want %q", got, want)
		}
	}()
	f()
}

func endedContext() context.Context {
	ctx, cancel := context.WithCancel(forever)
	cancel()
	return ctx
}
