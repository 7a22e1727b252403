// Package findings holds the manual's page for each kind of finding, so that
// "syncscope explain" prints the very text that the manual has.
package findings

import (
	"embed"
	"io/fs"
	"slices"
	"strings"
)

//go:embed *.md
var pages embed.FS

const index = "README"

// Index returns the page that introduces the kinds and the sorts of evidence.
func Index() string {
	text, _ := pages.ReadFile(index + ".md")
	return string(text)
}

// Kinds returns the kinds that have a page, in alphabetical order.
func Kinds() []string {
	var kinds []string
	files, _ := fs.Glob(pages, "*.md")
	for _, file := range files {
		if kind := strings.TrimSuffix(file, ".md"); kind != index {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}

// Page returns the page of a kind, in Markdown, and whether there is one.
func Page(kind string) (string, bool) {
	if !slices.Contains(Kinds(), kind) {
		return "", false
	}
	text, err := pages.ReadFile(kind + ".md")
	return string(text), err == nil
}
