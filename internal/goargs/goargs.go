// Package goargs takes apart the arguments of go test, go run and go build, as
// far as syncscope must understand them.
package goargs

import (
	"slices"
	"strconv"
	"strings"
)

// takesValue lists the go command's flags that may take the next argument.
var takesValue = strings.Fields(`C p asmflags buildmode compiler covermode coverpkg exec gccgoflags gcflags
	installsuffix ldflags mod modfile o overlay pgo pkgdir tags toolexec vet
	bench benchtime blockprofile blockprofilerate count coverprofile cpu cpuprofile fuzz fuzzminimizetime fuzztime
	list memprofile memprofilerate mutexprofile mutexprofilefraction outputdir parallel run shuffle skip timeout trace`)

// standsAlone lists its other flags.
var standsAlone = strings.Fields(`a asan buildvcs cover json linkshared modcacherw msan n race trimpath v work x
	artifacts benchmem c failfast fullpath short h help`)

// An Arg is a flag with its value, or some other argument.
type Arg struct {
	// Words are as they were given.
	Words []string
	// Name is that of a flag of the go command, or of syncscope's with Own.
	Name, Value string
	Own         bool
	// Package marks a package pattern, or a file of a program to run.
	Package bool
}

// Args is a command line.
type Args []Arg

// OwnFlag says whether syncscope has a flag, and whether it needs a value.
// It is not asked about one of the go command's flags with one dash.
type OwnFlag func(name string, oneDash bool) (exists, needsValue bool)

// Test parses the arguments of go test or go build. Syncscope's own flags may
// stand anywhere before -args.
func Test(words []string, own OwnFlag) Args {
	var args Args
	packagesOver := false
	for len(words) > 0 {
		if word := words[0]; word == "-args" || word == "--args" || word == "--" {
			return append(args, Arg{Words: words})
		}
		arg := next(words, own)
		switch {
		case !isFlag(words[0]):
			arg.Package = !packagesOver
		case arg.Name == "":
			packagesOver = true // the flag, and any word after it, is the test binary's
		}
		args, words = append(args, arg), words[len(arg.Words):]
	}
	return args
}

// Run parses the arguments of go run. All that follows the package is the program's.
func Run(words []string, own OwnFlag) Args {
	var args Args
	for len(words) > 0 && isFlag(words[0]) {
		arg := next(words, own)
		args, words = append(args, arg), words[len(arg.Words):]
	}
	for first := true; len(words) > 0; first = false {
		isFile := strings.HasSuffix(words[0], ".go")
		if !first && !isFile {
			break
		}
		args, words = append(args, Arg{Words: words[:1], Package: true}), words[1:]
		if !isFile {
			break
		}
	}
	if len(words) > 0 {
		args = append(args, Arg{Words: words})
	}
	return args
}

func isFlag(word string) bool { return len(word) > 1 && word[0] == '-' }

func next(words []string, own OwnFlag) Arg {
	arg := Arg{Words: words[:1]}
	if !isFlag(words[0]) {
		return arg
	}
	text, long := strings.CutPrefix(words[0][1:], "-")
	name, value, hasValue := strings.Cut(text, "=")
	needsValue := false
	isGos := slices.Contains(takesValue, name) || slices.Contains(standsAlone, name)
	if own != nil && (long || !isGos) {
		arg.Own, needsValue = own(name, !long)
	}
	if !arg.Own {
		name = strings.TrimPrefix(name, "test.")
		if needsValue = slices.Contains(takesValue, name); !needsValue && !slices.Contains(standsAlone, name) {
			return arg
		}
	}
	arg.Name, arg.Value = name, value
	switch {
	case !hasValue && !needsValue:
		arg.Value = "true"
	case !hasValue && len(words) > 1:
		arg.Words, arg.Value = words[:2], words[1]
	}
	return arg
}

// Value returns the last value of one of the go command's flags, or "".
func (args Args) Value(name string) string {
	for _, arg := range slices.Backward(args) {
		if arg.Name == name && !arg.Own {
			return arg.Value
		}
	}
	return ""
}

// Bool reports whether one of the go command's flags is on.
func (args Args) Bool(name string) bool {
	on, _ := strconv.ParseBool(args.Value(name))
	return on
}

// Only returns the arguments for which keep is true.
func (args Args) Only(keep func(Arg) bool) Args {
	return slices.DeleteFunc(slices.Clone(args), func(arg Arg) bool { return !keep(arg) })
}

// Without returns the arguments but for the named flags.
func (args Args) Without(names ...string) Args {
	return args.Only(func(arg Arg) bool { return !slices.Contains(names, arg.Name) })
}

// OwnWords returns syncscope's own flags, each with two dashes.
func (args Args) OwnWords() []string {
	var words []string
	for _, arg := range args {
		if arg.Own {
			words = append(append(words, "--"+strings.TrimLeft(arg.Words[0], "-")), arg.Words[1:]...)
		}
	}
	return words
}

// Words returns the command line.
func (args Args) Words() []string {
	var words []string
	for _, arg := range args {
		words = append(words, arg.Words...)
	}
	return words
}
