// Package sanitize keeps text that came from a program or its source from acting
// on whatever shows it: a terminal, a page or a shell.
package sanitize

import (
	"fmt"
	"runtime"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Line returns s as one line on which every character is visible. A tab
// becomes a space. Other control characters, line breaks, invisible formatting
// (such as bidirectional overrides) and bytes that are not UTF-8 become Go
// escapes, like \x1b and \u202e. Applying it twice changes nothing more.
func Line(s string) string { return escape(s, false) }

// Text is like Line, but keeps newlines.
func Text(s string) string { return escape(s, true) }

func escape(s string, keepNewlines bool) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return hidden(r) || r == utf8.RuneError }) {
		return s
	}
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == '\n' && keepNewlines:
			b.WriteByte('\n')
		case r == '\n':
			b.WriteString(`\n`)
		case r == '\t':
			b.WriteByte(' ')
		case size == 1 && (r == utf8.RuneError || hidden(r)):
			fmt.Fprintf(&b, `\x%02x`, s[0])
		case !hidden(r):
			b.WriteRune(r)
		case r <= 0xffff:
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			fmt.Fprintf(&b, `\U%08x`, r)
		}
		s = s[size:]
	}
	return b.String()
}

func hidden(r rune) bool {
	if r < utf8.RuneSelf {
		return r < ' ' || r == 0x7f
	}
	// The joiners are part of Persian and Indic spelling, and of emoji.
	return r != '\u200c' && r != '\u200d' && unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp)
}

// wide holds the blocks that terminals draw two columns wide.
var wide = &unicode.RangeTable{
	R16: []unicode.Range16{
		{Lo: 0x1100, Hi: 0x115f, Stride: 1}, {Lo: 0x2e80, Hi: 0xa4cf, Stride: 1}, {Lo: 0xac00, Hi: 0xd7a3, Stride: 1},
		{Lo: 0xf900, Hi: 0xfaff, Stride: 1}, {Lo: 0xfe30, Hi: 0xfe6f, Stride: 1}, {Lo: 0xff00, Hi: 0xff60, Stride: 1},
		{Lo: 0xffe0, Hi: 0xffe6, Stride: 1},
	},
	R32: []unicode.Range32{{Lo: 0x1f300, Hi: 0x1faff, Stride: 1}, {Lo: 0x20000, Hi: 0x3fffd, Stride: 1}},
}

// Width estimates the columns that a result of Line takes on a terminal.
func Width(s string) int {
	width := 0
	for _, r := range s {
		width += runeWidth(r)
	}
	return width
}

func runeWidth(r rune) int {
	switch {
	case r < utf8.RuneSelf:
		return 1
	case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf):
		return 0
	case unicode.Is(wide, r):
		return 2
	}
	return 1
}

// Clip shortens a result of Line to width columns, ending it with "..." if it
// was longer.
func Clip(s string, width int) string {
	const ellipsis = "..."
	if Width(s) <= width {
		return s
	}
	used := len(ellipsis)
	for at, r := range s {
		if used += runeWidth(r); used > width {
			return s[:at] + ellipsis
		}
	}
	return s
}

// Word quotes s, where it needs it, as one word of a command for this system's
// shell: a POSIX shell, or PowerShell on Windows. The result is safe to print.
func Word(s string) string { return word(s, runtime.GOOS == "windows") }

func word(s string, windows bool) string {
	special := func(r rune) bool {
		harmless := unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("_-+=:./", r) || windows && r == '\\'
		return !harmless
	}
	switch {
	case s != "" && !strings.ContainsFunc(s, special):
		return s
	case windows:
		// PowerShell takes typographic quotes for plain ones.
		return "'" + strings.NewReplacer("'", "''", "‘", "‘‘", "’", "’’", "‚", "‚‚", "‛", "‛‛").Replace(Line(s)) + "'"
	case Line(s) == s:
		return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
	}
	// Only $'...' can spell a character that must not be printed. Quotes are
	// spelled too, so that a shell without that form still sees one word.
	var b strings.Builder
	b.WriteString("$'")
	for _, c := range []byte(s) {
		if c < ' ' || c >= 0x7f || c == '\'' || c == '\\' {
			fmt.Fprintf(&b, `\%03o`, c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String() + "'"
}
