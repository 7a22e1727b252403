package goargs

import (
	"fmt"
	"slices"
	"strings"
)

// WithDefaults returns args after the flags of GOFLAGS, which they override.
// Those flags have no Words, since the go command reads them for itself.
func (args Args) WithDefaults(goflags string) Args {
	words, _ := Split(goflags) // the go command refuses a bad value in its own words
	var defaults Args
	for _, word := range words {
		if arg := next([]string{word}, nil); arg.Name != "" {
			arg.Words = nil
			defaults = append(defaults, arg)
		}
	}
	return slices.Concat(defaults, args)
}

// Split splits GOFLAGS or a command as the go command does: at white space,
// but not within quotes that stand around a whole word.
func Split(text string) ([]string, error) {
	const space = " \t\r\n"
	var words []string
	for rest := strings.TrimLeft(text, space); rest != ""; rest = strings.TrimLeft(rest, space) {
		var word string
		if quote := rest[:1]; quote == `"` || quote == "'" {
			var closed bool
			if word, rest, closed = strings.Cut(rest[1:], quote); !closed {
				return nil, fmt.Errorf("%q has no closing %s", text, quote)
			}
		} else {
			end := strings.IndexAny(rest+" ", space)
			word, rest = rest[:end], rest[end:]
		}
		words = append(words, word)
	}
	return words, nil
}
