package shadow

import "github.com/syncscope/syncscope/internal/wire"

// NoFuzzCoverage returns flags for go test -fuzz that keep the recorder's
// branches out of the coverage, or the fuzzer would chase them.
//
// The go command has no flag for that, and puts -d=libfuzzer right after the
// user's compiler flags. So ours end with -D, which takes it for its value: a
// prefix for relative imports, of which there are none. Where fuzzing has no
// coverage, -D takes -nolocalimports, which is no loss either.
func NoFuzzCoverage() []string {
	return []string{"-gcflags=" + stdPrefix + "...=-D", "-gcflags=" + wire.Module + "internal/...=-D"}
}
