package report

import (
	"io"
	"regexp"
	"strings"

	"github.com/syncscope/syncscope/internal/sanitize"
)

// WriteManual lays out a page of the manual for a terminal. It knows the
// Markdown that those pages use: headings, paragraphs, lists, code and tables.
func WriteManual(w io.Writer, page string, style Style) error {
	p := newPrinter(style)
	lines := strings.Split(strings.TrimSpace(page), "\n")
	for len(lines) > 0 {
		n := blockLength(lines)
		p.block(lines[:n])
		lines = lines[n:]
	}
	return p.flush(w)
}

const (
	manualIndent = 4
	codeFence    = "```"
)

var listMark = regexp.MustCompile(`^( *)(-|\d+\.) `)

// blockLength returns how many of the lines belong with the first.
func blockLength(lines []string) int {
	first := lines[0]
	if first == "" || strings.HasPrefix(first, "#") {
		return 1
	}
	for i, line := range lines[1:] {
		switch {
		case strings.HasPrefix(first, codeFence):
			if line == codeFence {
				return i + 2
			}
		case line == "" || listMark.MatchString(line) || strings.HasPrefix(line, codeFence):
			return i + 1
		}
	}
	return len(lines)
}

func (p *printer) block(lines []string) {
	switch first := lines[0]; {
	case first == "":
		p.line(0, "")
	case strings.HasPrefix(first, "#"):
		p.line(0, p.paint(bold, plainText(strings.TrimLeft(first, "# "))))
	case strings.HasPrefix(first, codeFence):
		for _, line := range lines[1:] {
			if line != codeFence {
				p.line(2*manualIndent, strings.ReplaceAll(line, "\t", "    "))
			}
		}
	case strings.HasPrefix(first, "|"):
		p.entries(lines)
	default:
		mark := listMark.FindString(first)
		p.hanging(manualIndent, mark, strings.TrimPrefix(strings.Join(lines, " "), mark))
	}
}

// hanging wraps text beside a label.
func (p *printer) hanging(indent int, label, text string) {
	width := sanitize.Width(label)
	for _, line := range wrap(plainText(text), min(p.Width, proseWidth)-indent-width) {
		p.line(indent, label+line)
		label = padding("", width)
	}
}

// entries shows a table as a list, since its sentences would not fit in columns.
func (p *printer) entries(rows []string) {
	headings := cells(rows[0])
	for _, row := range rows[min(2, len(rows)):] {
		values := cells(row)
		p.line(manualIndent, p.paint(bold, plainText(values[0])))
		for i := 1; i < min(len(values), len(headings)); i++ {
			if text := values[i]; i == 1 || text == "" {
				p.hanging(2*manualIndent, "", text)
			} else {
				p.hanging(2*manualIndent, "", headings[i]+": "+text)
			}
		}
	}
}

func cells(row string) []string {
	return strings.Split(strings.TrimSuffix(strings.TrimPrefix(row, "| "), " |"), " | ")
}

// inlineMarkup matches code, a link, and strong or emphasized text.
var inlineMarkup = regexp.MustCompile("`([^`]*)`" + `|\[([^\]]*)\]\([^)]*\)|\*\*(.+?)\*\*|\*(\w[^*]*)\*`)

func plainText(markdown string) string {
	return inlineMarkup.ReplaceAllStringFunc(markdown, func(match string) string {
		text := inlineMarkup.ReplaceAllString(match, "$1$2$3$4")
		if match[0] == '`' {
			return strings.ReplaceAll(text, `\|`, "|")
		}
		return plainText(text)
	})
}
