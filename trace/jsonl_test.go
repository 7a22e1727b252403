package trace

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
)

const (
	header = `{"synctrace":1}` + "\n"
	byHand = header + `{"comment":"two goroutines 🔒"}
{"op":"acquire","object":"a🔒","at":"C:/app/main.py:3","function":"first"}
{"op":"acquire","goroutine":2,"object":"b","flags":["read"],"time_ns":1e6}
{"op":"acquire","object":"pool","kind":"semaphore","initial":3.0}
{"stack":5,"frames":[{"function":"main","file":"main.py","line":9.0}]}
{"op":"send","object":"jobs","caller":5,"frames":[{"function":"put","file":"queue.py","line":2,"origin":"std"}]}
{"op":"request","object":"jobs","arg":null}
{"op":"status","state":"blocked","stack":5}
`
)

func TestDefaults(t *testing.T) {
	tr := must(parse([]byte(byHand)))(t)
	var got []string
	if err := tr.Each(func(e *Event) bool { got = append(got, e.String()); return true }); err != nil {
		t.Fatal(err)
	}
	want := []string{
		"0 1µs g1 new mutex#1 C:/app/main.py:3", "1 1µs g1 acquire mutex#1 C:/app/main.py:3",
		"2 1ms g2 new rwmutex#2", "3 1ms g2 acquire[read] rwmutex#2",
		"4 1.001ms g2 new semaphore#3", "5 1.001ms g2 acquire semaphore#3 arg=1",
		"6 1.002ms g2 new chan#4 main.py:9", "7 1.002ms g2 send chan#4 main.py:9", "8 1.003ms g2 request chan#4",
		"9 1.004ms g2 status blocked main.py:9",
	}
	if diff := cmp.Diff(want, got); diff != "" || tr.Info.Mode != Instrumented || tr.Info.MissingEnd {
		t.Errorf("%+v\n%s", tr.Info, diff)
	}
}

func wide(text string, order binary.AppendByteOrder) (data []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return data
}

func TestEncodingsMakeNoDifference(t *testing.T) {
	want := must(parse([]byte(byHand)))(t)
	crlf := strings.ReplaceAll(byHand, "\n", "\r\n")
	for name, data := range map[string][]byte{
		"BOM":              []byte("\ufeff" + byHand),
		"CRLF":             []byte(crlf),
		"CR":               []byte(strings.ReplaceAll(byHand, "\n", "\r")),
		"blank lines":      []byte("\n \t\n" + strings.ReplaceAll(byHand, "\n", " \n\n ")),
		"no last newline":  []byte(strings.TrimSpace(byHand)),
		"UTF-16LE":         wide("\ufeff"+crlf, binary.LittleEndian),
		"UTF-16BE":         wide("\ufeff"+byHand, binary.BigEndian),
		"UTF-16 unmarked":  wide(byHand, binary.LittleEndian),
		"gzip of UTF-16":   gzipped(wide("\ufeff"+crlf, binary.LittleEndian)),
		"gzip in two runs": append(gzipped([]byte(byHand[:40])), gzipped([]byte(byHand[40:]))...),
	} {
		t.Run(name, func(t *testing.T) {
			sameTrace(t, want, must(parse(data))(t))
			sameTrace(t, want, must(parseStream(iotest.OneByteReader(bytes.NewReader(data))))(t))
			if !Recognize(bytes.NewReader(data)) {
				t.Error("not recognized")
			}
		})
	}
}

func TestBadLinesAreNamed(t *testing.T) {
	const before = header + "\r\n" + `{"op":"acquire","object":"mu","time_ns":50}` + "\r\n"
	for line, want := range map[string]string{
		`{"op":"lock"}`:                                           `unknown op "lock"; choose from new, free, request`,
		`{"op":"end","gorotine":2}`:                               `unknown field "gorotine"`,
		`{"op":"end","goroutine":"2"}`:                            `"2" is not a whole number`,
		`{"op":"end","goroutine":-2}`:                             `"goroutine" is negative`,
		`{"op":"end","time_ns":49}`:                               "time goes back",
		`{"op":"end","time_ns":50.5}`:                             "not a whole number",
		`{"op":"end","flags":"read"}`:                             `"flags" cannot be this string`,
		`{"op":"end","flags":["reed"]}`:                           `unknown flag "reed"`,
		`{"op":"end","stack":3}`:                                  "stack 3 is not defined",
		`{"op":"end","at":"main.go"}`:                             "a file and a line",
		`{"op":"end"} {"op":"end"}`:                               "nothing after it",
		`{"op":"end"`:                                             "does not end on this line",
		`{op:"end"}`:                                              "invalid character",
		`[1]`:                                                     "one JSON object",
		`{"goroutine":1}`:                                         `no "op"`,
		`{"op":"acquire"}`:                                        `"object" is missing`,
		`{"op":"acquire","object":1}`:                             "not by both",
		`{"op":"recv","object":"mu"}`:                             `give its "kind"`,
		`{"op":"new","object":"x"}`:                               `needs a "kind"`,
		`{"op":"new","object":"mu","kind":"mutex"}`:               "already declared",
		`{"op":"release","object":"mu","kind":"chan"}`:            "of kind mutex since its first line",
		`{"frames":[]}`:                                           "number of its own",
		`{"synctrace":1}`:                                         "a second trace",
		"{\"op\":\"end\",\"text\":\"caf\xe9\"}":                   "not UTF-8",
		`{"comment":"` + strings.Repeat("x", maxLine):             "over 4 MB",
		`{"op":"end","text":"` + strings.Repeat("x", 1025) + `"}`: "over 1024 bytes",
		`{"stack":1,"frames":[` + strings.Repeat("{},", maxDepth) + `{}]}`: "frames deep",
	} {
		_, err := parse([]byte(before + line + "\n" + `{"op":"end"}`))
		if !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "line 4: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want line 4: %s", line, err, want)
		}
	}
}

func TestReshapedTracesGetAHint(t *testing.T) {
	for _, text := range []string{"{\n  \"synctrace\": 1\n}", `[{"synctrace":1}]`, "# a title\n" + header, `{"op":"end"}`} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), "the first line is") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestOtherFilesAreNoTraces(t *testing.T) {
	for _, text := range []string{"", "\n", "milk, eggs", `{"level":"info","msg":"synctrace"}`, `{"op":"add","path":"/a"}`, "\xff\xfe", strings.Repeat("x", 2*maxLine)} {
		for _, data := range [][]byte{[]byte(text), gzipped([]byte(text))} {
			if _, err := parse(data); !errors.Is(err, ErrNotTrace) || Recognize(bytes.NewReader(data)) {
				t.Errorf("%.40q: %v", data, err)
			}
		}
	}
}
