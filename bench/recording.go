package main

import (
	"bytes"
	"fmt"
	"os"
)

// recording times single operations, recorded and not.
func (b *bench) recording() {
	b.exec(nil, "go", "build", "-o", b.path("plain"), "./bench/micro")
	b.exec(nil, b.path("syncscope"), "build", "-o", b.path("instrumented"), "./bench/micro")
	mostAllocs := 0
	micro := func(binary string, recorded bool, loop string) func() float64 {
		return func() (ns float64) {
			var env []string
			if recorded {
				env = []string{"SYNCSCOPE_OUT=" + b.path("traces")}
				defer os.RemoveAll(b.path("traces"))
			}
			var allocs int
			if _, err := fmt.Fscan(bytes.NewReader(b.exec(env, b.path(binary), loop)), &ns, &allocs); err != nil && b.err == nil {
				b.err = err
			}
			if recorded {
				mostAllocs = max(mostAllocs, allocs)
			}
			return ns
		}
	}
	const rounds = 15
	fmt.Println("| Lock and Unlock, ns | sync | go-deadlock | drop-in | instrumented | go-deadlock ÷ drop-in | go-deadlock ÷ instrumented |")
	for _, shape := range []string{"single", "locker", "nested", "parallel"} {
		m := medians(rounds, micro("plain", false, "sync/"+shape), micro("plain", false, "deadlock/"+shape),
			micro("plain", true, "synch/"+shape), micro("instrumented", true, "sync/"+shape))
		fmt.Printf("| %s | %.1f | %.0f | %.0f | %.0f | %.1f | %.1f |\n", shape, m[0], m[1], m[2], m[3], m[1]/m[2], m[1]/m[3])
	}
	fmt.Println("\n| Recording off, ns | sync | synch | ratio |")
	for _, shape := range []string{"single", "read", "readers", "write"} {
		m := medians(rounds, micro("plain", false, "sync/"+shape), micro("plain", false, "synch/"+shape))
		fmt.Printf("| %s | %.1f | %.1f | %.2f |\n", shape, m[0], m[1], m[1]/m[0])
	}
	fmt.Println("\n| Send and receive, ns | plain | recorded | ratio |")
	for _, shape := range []string{"buffered", "unbuffered"} {
		m := medians(rounds, micro("plain", false, "chan/"+shape), micro("instrumented", true, "chan/"+shape))
		fmt.Printf("| %s | %.0f | %.0f | %.2f |\n", shape, m[0], m[1], m[1]/m[0])
	}
	fmt.Printf("\nMost allocations in a recorded operation: %d\n\n", mostAllocs)
}
