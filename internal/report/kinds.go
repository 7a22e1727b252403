package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
)

// kindSummaries has a sentence for every kind of finding.
var kindSummaries = map[detect.Kind]string{
	detect.Deadlock:         "Goroutines wait on one another for ever.",
	detect.LockOrder:        "Locks are taken in orders that another schedule could turn into a deadlock.",
	detect.WaitHolding:      "A lock is held across a wait whose counterpart needs that lock.",
	detect.LostNotification: "A goroutine keeps waiting although the event that it waits for has happened.",
	detect.Barging:          "A later arrival took what an earlier waiter was due.",
	detect.Starvation:       "A goroutine waits long while later ones are served again and again.",
	detect.Leak:             "A goroutine is blocked for ever, with no cycle.",
	detect.Misuse:           "A synchronizer's own rule is broken.",
}

func checkKind(kind detect.Kind) error {
	if kindSummaries[kind] != "" {
		return nil
	}
	return fmt.Errorf("%q is no kind of finding; the kinds are %s", kind, Kinds(slices.Sorted(maps.Keys(kindSummaries))).join(", "))
}

// Kinds is a list of kinds of finding, and the value of a flag that takes one.
type Kinds []detect.Kind

// Set adds the kinds of a list with commas.
func (k *Kinds) Set(list string) error {
	for name := range strings.SplitSeq(list, ",") {
		kind := detect.Kind(strings.ToLower(strings.TrimSpace(name)))
		if kind == "" {
			continue
		}
		if err := checkKind(kind); err != nil {
			return err
		}
		*k = append(*k, kind)
	}
	return nil
}

func (k *Kinds) String() string { return k.join(",") }

// Type names the value in a command's help.
func (k *Kinds) Type() string { return "KIND,..." }

func (k Kinds) join(separator string) string {
	names := make([]string, len(k))
	for i, kind := range k {
		names[i] = string(kind)
	}
	return strings.Join(names, separator)
}
