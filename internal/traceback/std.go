package traceback

import (
	"slices"
	"strings"
)

// stdRoots tells the standard library from a module in a -trimpath build.
var stdRoots = strings.Fields(`archive bufio bytes cmp compress container context crypto database debug embed encoding
	errors expvar flag fmt go hash html image index internal io iter log maps math mime net os path plugin reflect
	regexp runtime slices sort strconv strings structs sync syscall testing text time unicode unique uuid vendor weak`)

// InStd reports whether a frame's file is in the standard library. goroot is the
// GOROOT that the program was built with, or empty after -trimpath.
func InStd(file, goroot string) bool {
	if goroot != "" {
		return strings.HasPrefix(file, goroot+"/src/")
	}
	first, _, _ := strings.Cut(file, "/")
	return slices.Contains(stdRoots, first)
}
