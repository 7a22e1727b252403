//go:build unix

package corpus

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

var (
	oneRound = flag.Bool("one-round", false, "goker: cut each program's loop to one round, and take out its Gosched calls")
	ownLines = flag.Bool("own-lines", false, "goker: count only errors in a function where Go's own test expects the bug to block")
	floor    = flag.Int("floor", 0, "goker: fail if fewer bugs are found")
)

// A kernel is one of the goker programs in the Go distribution.
type kernel struct {
	name, file string
	blocksIn   []*regexp.Regexp // functions, as a traceback prints them
}

func TestGoker(t *testing.T) {
	files, kernels := loadKernels(t, filepath.Join(goroot(t), "src/runtime"))
	dir := writeModule(t, files, *goLine)
	warmUp(t)

	var (
		mu      sync.Mutex
		ran     int
		missed  []string
		running sync.WaitGroup
	)
	slots := make(chan struct{}, *jobs)
	for _, k := range kernels {
		test := func(t *testing.T) {
			slots <- struct{}{}
			defer func() { <-slots }()
			args := slices.Concat([]string{"--confirm"}, strings.Fields(*extraFlags), []string{".", k.name})
			o := syncscope(t, dir, *limit, "run", args...)
			if *show {
				t.Log(o.output)
			}
			checkReplays(t, dir, o)
			mu.Lock()
			defer mu.Unlock()
			ran++
			if !slices.ContainsFunc(o.failing(), k.isNamedBy) {
				missed = append(missed, k.name)
				t.Skip("missed:", o)
			}
			t.Log(o)
		}
		running.Go(func() { t.Run(k.name, test) })
	}
	running.Wait()
	slices.Sort(missed)
	fmt.Printf("goker: found %d of %d bugs; missed %v\n", ran-len(missed), ran, missed)
	if ran-len(missed) < *floor {
		t.Errorf("want at least %d", *floor)
	}
}

// failing returns the errors, and the findings that --fail-on in -flags names.
func (o outcome) failing() []finding {
	var kinds []string
	for _, match := range regexp.MustCompile(`-fail-on[ =]+(\S+)`).FindAllStringSubmatch(*extraFlags, -1) {
		kinds = append(kinds, strings.Split(match[1], ",")...)
	}
	return slices.DeleteFunc(slices.Clone(o.Findings), func(f finding) bool {
		return f.Severity != "error" && !slices.Contains(kinds, f.Kind)
	})
}

func (k kernel) isNamedBy(f finding) bool {
	return slices.ContainsFunc(f.Sites, func(s site) bool {
		if filepath.Base(s.File) != k.file {
			return false
		}
		return !*ownLines || len(k.blocksIn) == 0 || slices.ContainsFunc(s.Stack, k.isExpectedToBlock)
	})
}

func (k kernel) isExpectedToBlock(f frame) bool {
	return slices.ContainsFunc(k.blocksIn, func(function *regexp.Regexp) bool { return function.MatchString(f.Function + "(") })
}

var (
	registration = regexp.MustCompile(`register\("(\w+)"`)
	profileWrite = regexp.MustCompile(`prof\.WriteTo\(os\.Stdout, \d\)`)
	roundsLoop   = regexp.MustCompile(`(?m)^\tfor i := 0; i <=? \d+; i\+\+ \{`)
)

// loadKernels reads the programs from the runtime's folder. They are one package.
func loadKernels(t *testing.T, runtimeDir string) (sources, []kernel) {
	paths, err := filepath.Glob(filepath.Join(runtimeDir, "testdata/testgoroutineleakprofile/goker/*.go"))
	check(t, err)
	expected := expectedLeaks(t, filepath.Join(runtimeDir, "goroutineleakprofile_test.go"))
	files := sources{}
	var kernels []kernel
	for _, path := range paths {
		data, err := os.ReadFile(path)
		check(t, err)
		// The leak profile exists only under a GOEXPERIMENT.
		text := profileWrite.ReplaceAllString(string(data), "_, _ = prof, os.Stdout")
		if match := registration.FindStringSubmatch(text); match != nil {
			kernels = append(kernels, kernel{match[1], filepath.Base(path), expected[match[1]]})
			if *oneRound {
				text = cutToOneRound(text, match[1])
			}
		}
		files[filepath.Base(path)] = text
	}
	if len(kernels) == 0 {
		t.Fatal("no goker programs in", runtimeDir)
	}
	return files, kernels
}

// cutToOneRound takes out what a program does to raise the odds of its bug.
func cutToOneRound(text, entry string) string {
	function := regexp.MustCompile(`(?ms)^func ` + entry + `\(\) \{.*?^\}`)
	text = function.ReplaceAllStringFunc(text, func(body string) string {
		return roundsLoop.ReplaceAllString(body, "\tfor i := 0; i < 1; i++ {")
	})
	return strings.ReplaceAll(text, "runtime.Gosched()", "_ = runtime.Gosched")
}

// expectedLeaks reads the table of Go's own test. Each row is a call with a
// program's name, and then patterns of the form `function\(.* \[wait reason\]`.
func expectedLeaks(t *testing.T, testFile string) map[string][]*regexp.Regexp {
	file, err := parser.ParseFile(token.NewFileSet(), testFile, nil, 0)
	check(t, err)
	leaks := map[string][]*regexp.Regexp{}
	for node := range ast.Preorder(file) {
		call, ok := node.(*ast.CallExpr)
		if !ok {
			continue
		}
		for _, arg := range call.Args {
			if function, _, ok := strings.Cut(stringValue(arg), `.* \[`); ok {
				name := stringValue(call.Args[0])
				leaks[name] = append(leaks[name], regexp.MustCompile(function))
			}
		}
	}
	if len(leaks) == 0 {
		t.Fatal("no table of leaks in", testFile)
	}
	return leaks
}

func stringValue(expr ast.Expr) string {
	literal, ok := expr.(*ast.BasicLit)
	if !ok {
		return ""
	}
	value, _ := strconv.Unquote(literal.Value)
	return value
}
