package goargs

import (
	"slices"
	"strings"
	"testing"
)

func own(name string, _ bool) (exists, needsValue bool) {
	return name == "out" || name == "strict" || name == "trace", name == "out"
}

func TestParse(t *testing.T) {
	for _, c := range []struct {
		parse               func([]string, OwnFlag) Args
		line, own, packages string
	}{
		{Test, "--strict -race ./a --out dir ./b -run X", "--strict --out dir", "./a ./b"},
		{Test, "-run --strict -tags x --out=dir .", "--out=dir", "."},
		{Test, "-strict -out dir -trace t ./a", "-strict -out dir", "./a"},
		{Test, "./a -colour blue --strict", "--strict", "./a"},
		{Test, "./a -args --strict ./b", "", "./a"},
		{Test, "-test.run X --race ./a -count", "", "./a"},
		{Run, "--strict -tags x ./cmd --out y b.go", "--strict", "./cmd"},
		{Run, "a.go b.go input --strict c.go", "", "a.go b.go"},
	} {
		args := c.parse(strings.Fields(c.line), own)
		join := func(keep func(Arg) bool) string { return strings.Join(args.Only(keep).Words(), " ") }
		if all := join(func(Arg) bool { return true }); all != c.line {
			t.Errorf("%q came back as %q", c.line, all)
		}
		own, packages := join(func(a Arg) bool { return a.Own }), join(func(a Arg) bool { return a.Package })
		if own != c.own || packages != c.packages {
			t.Errorf("%q: own %q, packages %q", c.line, own, packages)
		}
	}
}

func TestDefaults(t *testing.T) {
	args := Test([]string{"-count", "3", "."}, nil).WithDefaults(` -count=2 --json	'-exec=env "A=b c"' -unknown`)
	command, err := Split(args.Value("exec"))
	if args.Value("count") != "3" || !args.Bool("json") || err != nil || !slices.Equal(command, []string{"env", "A=b c"}) {
		t.Errorf("%+v gives the command %q, %v", args, command, err)
	}
	if got := strings.Join(args.Words(), " "); got != "-count 3 ." {
		t.Errorf("the go command would get %q", got)
	}
}

func TestValues(t *testing.T) {
	args := Test(strings.Fields("-json -count=1 -count 3 -race=false"), nil)
	if args.Value("count") != "3" || !args.Bool("json") || args.Bool("race") || len(args.Without("count")) != 2 {
		t.Errorf("%+v", args)
	}
}
