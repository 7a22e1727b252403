package browser

import (
	"fmt"
	"math"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer"
)

// eventually reports whether a check comes true. The page may react to a click in a
// later task, as it does to a link.
func eventually(check func() bool) bool {
	for deadline := time.Now().Add(10 * time.Second); !check(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

func (p *page) wantText(selector string, wants ...string) {
	p.Helper()
	for _, want := range wants {
		if !eventually(func() bool { return strings.Contains(p.text(selector), want) }) {
			p.Errorf("%s lacks %q:\n%s", selector, want, p.text(selector))
		}
	}
}

func (p *page) wantLanes(want string) {
	p.Helper()
	if !eventually(func() bool { return p.lanes() == want }) {
		p.Errorf("the lanes are of goroutines %q, want %q", p.lanes(), want)
	}
}

func (p *page) wantTrue(condition string) {
	p.Helper()
	if !eventually(func() bool { return eval[bool](p, condition) }) {
		p.Errorf("not true: %s", condition)
	}
}

func width(times [2]float64) float64 { return times[1] - times[0] }

func TestOpensOnTheFirstError(t *testing.T) {
	b := newBank()
	p := open(t, write(t, viewer.Options{}, b.Input))
	p.wantText(".finding.chosen", "two goroutines wait for each other", "g7 holds Ledger.mu", "app.go:57", "Take the locks in one order")
	p.wantLanes("7 8 1 2 3 4 5 6")
	p.wantTrue(`syncscope.scene.chosen.links.map((l) => l.from.label + ">" + l.to.label).join() === "3>2,4>1"`)
	sites := b.Findings[1].Sites
	if times := p.times(); times[0] > float64(sites[0].Time) || times[1] < float64(sites[3].Time) || width(times) > 20e3 {
		t.Errorf("the view is %v, which does not fit steps from %d to %d", times, sites[0].Time, sites[3].Time)
	}
	for i, want := range []string{"#0072b2", "#e69f00"} {
		at := p.spanOf(sites[i].Time)
		if got := p.colourAt(point{at.X, at.Y - 8}); got != want {
			t.Errorf("the hold of %s is painted %s, want %s", sites[i].Object, got, want)
		}
	}

	p.click(".finding a", "later arrival")
	p.wantText(".finding.chosen", "g4 waits for Cache.mu")
	p.wantLanes("4 3 1 2 5 6 7 8")
	p.do(chromedp.Evaluate[chromedp.Void]("history.back()"))
	p.await(`syncscope.view.finding === "dead10c"`)
	p.click("#sidebar h3 button", "Next")
	p.wantText(".finding.chosen", "later arrival")
	p.keys(kb.Escape)
	p.wantLanes("1 2 3 4 5 6 7 8")
}

func TestZoomAndPan(t *testing.T) {
	b := newBank()
	p := open(t, write(t, viewer.Options{}, b.Input)+"#trace=0")
	whole, at := p.times(), p.spanOf(b.waiting)
	if folds := eval[int](p, "syncscope.scene.axis.folds.length"); folds != 1 {
		t.Errorf("%d gaps are folded, want the one sleep", folds)
	}
	under := fmt.Sprintf(`syncscope.scene.timeAt(%v - document.getElementById("lanes").getBoundingClientRect().x)`, math.Floor(at.X))
	before := eval[float64](p, under)
	p.wheel(point{math.Floor(at.X), at.Y}, -200)
	p.await("syncscope.view.times && syncscope.idle")
	if after := eval[float64](p, under); math.Abs(after-before) > 200 || width(p.times()) >= width(whole) {
		t.Errorf("the wheel took the view from %v to %v, and the time under the pointer from %v to %v", whole, p.times(), before, after)
	}
	for _, step := range []struct {
		name string
		act  func()
		did  func(before, after [2]float64) bool
	}{
		{"W", func() { p.keys("w") }, func(a, b [2]float64) bool { return b[0] > a[0] && b[1] < a[1] }},
		{"S", func() { p.keys("s") }, func(a, b [2]float64) bool { return width(b) > width(a) }},
		{"D", func() { p.keys("d") }, func(a, b [2]float64) bool { return b[0] > a[0] && b[1] > a[1] }},
		{"A", func() { p.keys("a") }, func(a, b [2]float64) bool { return b[0] < a[0] && b[1] < a[1] }},
		{"a drag", func() { p.drag(point{900, 500}, point{860, 500}) }, func(a, b [2]float64) bool { return b[0] > a[0] && b[1] > a[1] }},
		{"F", func() { p.keys("f") }, func(_, b [2]float64) bool { return math.Abs(width(b)-width(whole)) < 1 }},
		{"a drag on the overview", func() {
			y := eval[float64](p, `document.getElementById("overview").getBoundingClientRect().y + 9`)
			p.drag(point{680, y}, point{770, y})
		}, func(_, b [2]float64) bool { return b[0] > 0 && width(b) < 30e3 }},
	} {
		before := p.times()
		if step.act(); !step.did(before, p.times()) {
			t.Errorf("%s took the view from %v to %v", step.name, before, p.times())
		}
	}
	p.keys("?")
	p.wantText("#help", "Zoom in and out")
	p.click("#help button", "")
	light := p.colourAt(point{900, 650})
	if p.keys("t"); p.colourAt(point{900, 650}) == light {
		t.Errorf("the background is %s in both themes", light)
	}
}

func TestChoosingAWaitAndLinkingToIt(t *testing.T) {
	b := newBank()
	p := open(t, write(t, viewer.Options{}, b.Input)+"#trace=0")
	p.clickAt(p.spanOf(b.waiting))
	p.wantText("#details", "Waits for Cache.mu", "goroutine 4 (app.lookup)", "goroutine 3 (app.fill) released it", "went first 1 time", "app.go:20")
	p.keys("f")

	again := open(t, eval[string](p, "location.href"))
	again.wantText("#details", "Waits for Cache.mu")
	if got, want := again.times(), p.times(); math.Abs(got[0]-want[0]) > 1 || math.Abs(width(got)/width(want)-1) > 0.01 {
		t.Errorf("the link shows %v, want %v", got, want)
	}
	again.click("#details button", "released it")
	again.wantText("#details", "Holds Cache.mu", "app.go:12", "went ahead of")
}

func TestFilter(t *testing.T) {
	p := open(t, write(t, viewer.Options{}, newBank().Input)+"#trace=0")
	p.keys("/")
	for _, test := range [][2]string{
		{"cache.mu", "3 4"}, {"g:7,4", "4 7"}, {"test:transfer", "6 7 8"}, {"func:lookup", "4"}, {"object:audit verify", "8"}, {"log.go", ""},
	} {
		p.do(chromedp.Evaluate[chromedp.Void](`document.getElementById("search").select()`))
		p.keys(test[0])
		p.wantLanes(test[1])
	}
	p.wantText("#blank", "Nothing matches")
	p.click("#std", "")
	p.wantLanes("5")
	p.click("#search", "")
	p.keys(kb.Enter)
	p.wantText("#details", "log.(*Logger).output")
}

func TestOtherViews(t *testing.T) {
	b := newBank()
	p := open(t, write(t, viewer.Options{}, b.Input))
	p.click("#tabs button", "Lock order")
	p.wantTrue(`document.querySelectorAll("#sheet .edge.reported").length === 2`)
	p.click("#sheet .edge text", "1×")
	p.wantText("#details", ", then ", "deadlock: two goroutines")

	p.click("#tabs button", "Contention")
	p.wantText("tbody tr", "Cache.mu", "34 µs")
	p.wantText("#sheet", "1 of the standard library's own")
	p.click("th button", "Synchronizer")
	p.wantText("tbody tr", "Audit.mu")
	p.click("td button", "Cache.mu")
	p.wantTrue(`syncscope.scene.byObject && syncscope.scene.lanes.length === 1`)
	p.clickAt(p.spanOf(b.filling))
	p.wantText("#details", "Holds Cache.mu", "goroutine 4 (app.lookup)")
}

func TestSeveralTraces(t *testing.T) {
	clean := tracetest.New()
	clean.Info.Package = "example.com/clean"
	address := write(t, viewer.Options{Finding: "ba49e"}, viewer.Input{Trace: clean.Trace()}, newBank().Input)
	p := open(t, address)
	p.wantText(".finding.chosen", "later arrival")
	p.wantText(".package", "example.com/app", "1 error, 1 note")
	p.click(".package a", "example.com/clean")
	p.wantText("#subject", "example.com/clean")

	open(t, address+"#finding=dead10c").wantText(".finding.chosen", "wait for each other")
	open(t, address+"#finding=gone&trace=99&t=x&tab=constructor&at=7").wantText("#notices", "No finding here has the ID gone")
}

func TestEmptyCutAndMissingTraces(t *testing.T) {
	p := open(t, write(t, viewer.Options{}, viewer.Input{Trace: trace.New(trace.Info{}, nil)}))
	p.wantText("#blank", "This trace is empty")
	p.keys("wf234")

	b := newBank()
	b.Trace.Info.Notices = []string{"the trace was cut short"}
	open(t, write(t, viewer.Options{}, b.Input)).wantText("#notices", "The trace was cut short")

	p = open(t, write(t, viewer.Options{}, viewer.Input{Findings: b.Findings}))
	p.wantText("#notices", "not kept")
	p.click(".step button", "holds Ledger.mu")
}

func TestTextStaysText(t *testing.T) {
	const odd = `</script><!--<img src=x onerror="console.error(1)">'"&{{.}}`
	file := filepath.Join(t.TempDir(), "odd.go")
	if err := os.WriteFile(file, []byte("package odd\nvar _ = 1 // "+odd+"\x1b[2J\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	s := script{tracetest.New()}
	s.Info.Package, s.Info.Notices = odd, []string{odd}
	outer, inner := s.Object(trace.KindMutex, odd), s.Object(trace.KindMutex, "__proto__")
	s.Main.Test(odd).In(trace.Frame{Function: "f" + odd, File: file, Line: 2}).Lock(outer).Lock(inner).Block(outer)
	in := viewer.Input{Name: odd, Trace: s.Trace(), Findings: []detect.Finding{{
		ID: odd, Kind: odd, Severity: detect.Error, Message: odd + "\u202e", Detail: odd, Fix: odd, Sites: []detect.Site{s.site(odd, odd)},
	}}}
	p := open(t, write(t, viewer.Options{}, in))
	p.wantText(".message", odd+`\u202e`)
	p.wantText(".excerpt", odd+`\x1b[2J`)
	p.wantText("#notices", odd)
	p.click(".step button", "")
	p.wantText("#details h2", odd)
	p.keys("3")
	p.wantText(".graph", odd)
	p.keys("4")
	p.wantText("tbody", odd, "__proto__")
	p.wantTrue("document.images.length === 0")
}

func TestLargeTraces(t *testing.T) {
	in, options := crowd(20_000, 100), viewer.Options{MaxEvents: 2000}
	p := open(t, write(t, options, in))
	p.wantText("#notices", "This file keeps 2,000 of the trace's 20,0", "around the findings")
	p.wantTrue("syncscope.scene.chosen.steps.every((step) => step.span >= 0)")

	server := httptest.NewServer(viewer.Handler([]viewer.Input{in}, options))
	t.Cleanup(server.Close)
	p = open(t, server.URL)
	p.wantTrue("!syncscope.scene.model.has(19e6)")
	p.clickAt(eval[point](p, `{
		const box = document.getElementById("overview").getBoundingClientRect();
		({X: box.x + syncscope.timeline.overview.x(19e6), Y: box.y + 9})
	}`))
	p.wantTrue("syncscope.scene.model.startingAt(19e6) >= 0 || syncscope.scene.model.spans.end.includes(19e6)")
	p.wantTrue("syncscope.scene.model.header.kept < 2500 && syncscope.scene.chosen.steps.every((step) => step.span >= 0)")
}

func TestManyPendingRequestsAreFewBars(t *testing.T) {
	s := script{tracetest.New()}
	permits := s.Object(trace.KindSemaphore, "permits")
	for _, op := range []trace.Op{trace.OpRequest, trace.OpAcquire} {
		for ref := range uint64(5000) {
			s.Main.At(1).Emit(trace.Event{Op: op, Object: permits, Flags: trace.Async, Ref: ref, Arg: 1})
		}
	}
	p := open(t, write(t, viewer.Options{}, viewer.Input{Trace: s.Trace()}))
	p.clickAt(p.spanOf(s.Events[2].Time))
	p.wantText("#details", "Has asked for permits")
	bars := eval[int](p, `{ let bars = 0; syncscope.timeline.painter.paintBar = () => bars++; syncscope.timeline.paint(); bars }`)
	if bars < 8 || bars > 500 {
		t.Errorf("%d bars were painted for 5000 requests in 8 rows", bars)
	}
}

func TestRulerIsLabelledAcrossManyFolds(t *testing.T) {
	s := script{tracetest.New()}
	mu := s.Object(trace.KindMutex, "mu")
	for range 100 {
		s.Main.At(1).Lock(mu).Unlock(mu)
		s.Advance(10 * time.Millisecond)
	}
	p := open(t, write(t, viewer.Options{}, viewer.Input{Trace: s.Trace()}))
	labels := eval[[]string](p, `{
		const texts = [];
		syncscope.timeline.canvas.context.fillText = (text, x, y) => x > syncscope.scene.gutter && y < 26 && texts.push(text);
		syncscope.timeline.paint();
		texts
	}`)
	if len(labels) < 4 {
		t.Errorf("the ruler says only %q", labels)
	}
}
