package dump

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxQuoting is how many layers of quotes are taken off, as when a container's
// JSON log holds the output of go test -json.
const maxQuoting = 3

// physicalLine takes a line as it is stored.
func (l *log) physicalLine(line string) {
	const telltaleLines = 200 // a file of another kind gives itself away early
	if l.stored++; l.stored <= telltaleLines && l.otherKind == nil {
		l.otherKind = otherText(line)
	}
	l.unwrap(line, l.stream(processOf(line)), maxQuoting)
}

// unwrap gives s the lines of text. A line that means nothing as it stands is
// searched for quoted strings, which are then read in the same way. That covers
// JSON, logfmt and %q, whatever the field that holds the message is called.
func (l *log) unwrap(text string, s *stream, layers int) {
	for text != "" {
		var line string
		if line, text = cutLine(text); line == "" {
			continue
		}
		line = withoutDecoration(line)
		escaped := strings.Contains(line, `\n`)
		if !escaped && s.parse(line) {
			continue
		}
		quoted := layers > 0 && strings.Contains(line, `"`)
		before := l.lines
		if quoted {
			l.unquote(line, s, layers-1)
		}
		switch {
		case l.lines > before:
		case escaped && !quoted && layers > 0:
			l.unwrap(unescape(line), s, layers-1)
		case !quoted || !isRecord(line):
			s.other(line)
		}
	}
}

// cutLine cuts text at the first line feed or carriage return.
func cutLine(text string) (line, rest string) {
	const window = 4 << 10 // so that text with only one of the two is not searched again and again
	for start := 0; start < len(text); start += window {
		part := text[start:min(start+window, len(text))]
		before, _, fed := strings.Cut(part, "\n")
		if before, _, returned := strings.Cut(before, "\r"); fed || returned {
			return text[:start+len(before)], text[start+len(before)+1:]
		}
	}
	return text, ""
}

func isRecord(line string) bool { return strings.HasSuffix(line, "}") || strings.HasSuffix(line, `"`) }

// unquote reads the quoted strings of a line, apart from JSON's keys.
func (l *log) unquote(line string, s *stream, layers int) {
	key := ""
	for {
		_, rest, found := strings.Cut(line, `"`)
		if !found {
			return
		}
		end := closingQuote(rest)
		value := rest[:end]
		line = rest[min(end+1, len(rest)):]
		switch {
		case strings.HasPrefix(line, ":"):
			key = value
		case key == "Package": // of go test -json, which mixes the output of packages
			s = l.stream(value)
			s.pkg = value
		case strings.ContainsAny(value, ` \(/<`):
			l.unwrap(unescape(value), s, layers)
		}
	}
}

// closingQuote returns the index of the first quote that is not escaped, or len(text).
func closingQuote(text string) int {
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i
		}
	}
	return len(text)
}

// unescape undoes the backslash escapes of JSON and of Go, and keeps any other.
func unescape(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	plain := make([]byte, 0, len(text))
	for {
		at := strings.IndexByte(text, '\\')
		if at < 0 {
			return string(append(plain, text...))
		}
		plain, text = append(plain, text[:at]...), text[at:]
		if r, _, rest, err := strconv.UnquoteChar(text, '"'); err == nil {
			plain, text = utf8.AppendRune(plain, r), rest
		} else if strings.HasPrefix(text, `\/`) {
			text = text[1:]
		} else {
			plain, text = append(plain, '\\'), text[1:]
		}
	}
}

// invisibles are what editors and web pages add to text.
var invisibles = strings.NewReplacer("\ufeff", "", "\u200b", "", "\u00a0", " ", "\x00", "", "\x1a", "")

// withoutDecoration removes colour codes and invisible characters.
func withoutDecoration(line string) string {
	plain := true
	for i := 0; i < len(line) && plain; i++ {
		plain = line[i] == '\t' || ' ' <= line[i] && line[i] < utf8.RuneSelf
	}
	if plain {
		return line
	}
	var b strings.Builder
	for found := true; found; {
		var before string
		before, line, found = strings.Cut(line, "\x1b[")
		b.WriteString(before)
		// A control sequence is digits and punctuation, up to a letter.
		line = strings.TrimLeft(line, "0123456789:;<=>?")
		line = line[min(1, len(line)):]
	}
	return invisibles.Replace(b.String())
}

// processOf returns the name before a line in the merged logs of docker compose
// ("web-1  | ") and of kubectl logs --prefix ("[pod/web/app] "), or "".
func processOf(line string) string {
	if line = line[:min(len(line), 256)]; !strings.Contains(line, "|") && !strings.Contains(line, "[pod/") {
		return ""
	}
	name, rest, _ := strings.Cut(withoutDecoration(line), " ")
	if strings.HasPrefix(name, "[pod/") {
		return strings.Trim(name, "[]")
	}
	// A timestamp or a line number before a bar changes from line to line.
	if name != "" && name[0] > '9' && !strings.Contains(name, ":") && strings.HasPrefix(strings.TrimLeft(rest, " "), "|") {
		return name
	}
	return ""
}
