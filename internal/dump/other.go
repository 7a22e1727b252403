package dump

import (
	"regexp"
	"strings"
)

// An OtherFileError names input that people may take for a trace or a dump.
type OtherFileError struct {
	// Kind is what the input is, and Instead is what to do about it.
	Kind, Instead string
}

func (e *OtherFileError) Error() string { return "it is " + e.Kind + "; " + e.Instead }

const (
	takeDump = "take a goroutine dump from /debug/pprof/goroutine?debug=2, or with kill -QUIT"
	unpack   = "unpack it, and name the file inside"
)

// otherBinaries are known by how they start. Patterns see each byte as one character.
var otherBinaries = []struct {
	start *regexp.Regexp
	OtherFileError
}{
	{regexp.MustCompile(`^go 1\.\d+ trace\x00`), OtherFileError{"a Go execution trace",
		"open it with go tool trace. It does not say which lock a goroutine holds: run the program under syncscope run, or " + takeDump}},
	{regexp.MustCompile(`^go1\.\d+ heap dump\n`), OtherFileError{"a Go heap dump", takeDump}},
	{regexp.MustCompile(`(?s)^\x7fELF.{12}(\x04\x00|\x00\x04)|^MDMP`), OtherFileError{"a core dump",
		"open it with dlv core, or give the text that the process printed as it died"}},
	{regexp.MustCompile(`(?s)^\x7fELF|^[\xcf\xce]\xfa\xed\xfe|^\xca\xfe\xba\xbe|^MZ\x90\x00|^\x00asm`), OtherFileError{"a program",
		"run its package under syncscope run or syncscope test, or " + takeDump}},
	{regexp.MustCompile(`^PK\x03\x04`), OtherFileError{"a zip archive", unpack}},
	{regexp.MustCompile(`(?s)^.{257}ustar`), OtherFileError{"a tar archive", unpack}},
	{regexp.MustCompile(`^\x28\xb5\x2f\xfd`), OtherFileError{"compressed with zstd", "unpack it with zstd -d"}},
	{regexp.MustCompile(`^\xfd7zXZ\x00`), OtherFileError{"compressed with xz", "unpack it with xz -d"}},
	{regexp.MustCompile(`^BZh[1-9]1AY&SY`), OtherFileError{"compressed with bzip2", "unpack it with bzip2 -d"}},
	{regexp.MustCompile(`^\x89PNG|^\xff\xd8\xff|^GIF8[79]a|^%PDF-`), OtherFileError{"a picture or a PDF", "give the dump as text"}},
}

func otherBinary(head []byte) error {
	var characters strings.Builder
	for _, b := range head[:min(len(head), 512)] {
		characters.WriteRune(rune(b))
	}
	for _, other := range otherBinaries {
		if other.start.MatchString(characters.String()) {
			return &other.OtherFileError
		}
	}
	return nil
}

// otherTexts are known by a phrase, and only if they hold no dump.
var otherTexts = []struct {
	phrase string
	OtherFileError
}{
	{`"syncscope_baseline"`, OtherFileError{"a syncscope baseline", "pass it with --baseline"}},
	{`"findings":`, OtherFileError{"a syncscope report", "give the trace or the dump that it was made from"}},
	{`sarif-schema-2`, OtherFileError{"a SARIF report", "give the trace or the dump that it was made from"}},
	{`sarif-2.1`, OtherFileError{"a SARIF report", "give the trace or the dump that it was made from"}},
	{`"traceEvents"`, OtherFileError{"a Chrome trace", "open it in Perfetto"}},
	{`"resourceSpans"`, OtherFileError{"an OpenTelemetry export", "give the trace that it was made from"}},
	{"WARNING: DATA RACE", OtherFileError{"a report of the race detector", "syncscope finds blocking bugs, not data races; for a hang, " + takeDump}},
	{"Types of profiles available", OtherFileError{"the index page of /debug/pprof", takeDump}},
	{"404 page not found", OtherFileError{"a server's 404 page", "import net/http/pprof in the server, or send it kill -QUIT"}},
	{"Full thread dump ", OtherFileError{"a Java thread dump", "syncscope reads only Go's"}},
	{"<!DOCTYPE html", OtherFileError{"a web page", "open it in a browser, and save any dump in it as text"}},
	{"<!doctype html", OtherFileError{"a web page", "open it in a browser, and save any dump in it as text"}},
	{"--- PASS: ", OtherFileError{"the output of go test, with no goroutine dump", "a test that hangs prints one at its -timeout; or run syncscope test"}},
	{"--- FAIL: ", OtherFileError{"the output of go test, with no goroutine dump", "a test that hangs prints one at its -timeout; or run syncscope test"}},
}

// otherText returns an error if line gives its text away.
func otherText(line string) error {
	for i := range otherTexts {
		if strings.Contains(line, otherTexts[i].phrase) {
			return &otherTexts[i].OtherFileError
		}
	}
	return nil
}

// otherProfile describes a pprof profile by its title, or by the type of its samples.
func otherProfile(name string) error {
	kind := "a profile of something other than goroutines"
	switch name {
	case "cpu":
		kind = "a CPU profile"
	case "heap", "inuse_space", "alloc_space":
		kind = "a heap profile"
	case "delay", "mutex", "contention":
		kind = "a block or mutex profile, which counts only waits that have ended"
	}
	return &OtherFileError{kind, "open it with go tool pprof. For a hang, " + takeDump}
}
