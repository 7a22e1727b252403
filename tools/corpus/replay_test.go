//go:build unix

package corpus

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
)

var replays = flag.Int("replays", 0, "run each printed replay command so many times; each must work at its first try")

var replayCounts struct{ tried, exact atomic.Int64 }

// checkReplays runs the replay commands of an outcome in its program's folder.
func checkReplays(t *testing.T, dir string, o outcome) {
	for _, f := range o.Findings {
		words := strings.Fields(strings.ReplaceAll(f.Replay, "'", ""))
		for i := 0; i < *replays && len(words) > 0; i++ {
			again := syncscope(t, dir, *limit, words[1], words[2:]...)
			replayCounts.tried.Add(1)
			if slices.ContainsFunc(again.Findings, f.isBorneOutBy) && !strings.Contains(again.output, "back at try") {
				replayCounts.exact.Add(1)
			} else {
				t.Errorf("%s gave:\n%s", f.Replay, again.output)
			}
		}
	}
}

// isBorneOutBy reports whether other happened on one of f's lines. A confirmed
// prediction comes back as what it predicted, which may be of another kind.
func (f finding) isBorneOutBy(other finding) bool {
	return other.Evidence == "observed" && slices.ContainsFunc(other.Sites, func(s site) bool {
		return slices.ContainsFunc(f.Sites, func(t site) bool { return s.File == t.File && s.Line == t.Line })
	})
}

func printReplays() {
	if tried := replayCounts.tried.Load(); tried > 0 {
		fmt.Printf("replays: %d of %d worked at the first try\n", replayCounts.exact.Load(), tried)
	}
}
