package browser

import (
	"fmt"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer"
)

func TestEachKindOpensOnItsOwnPicture(t *testing.T) {
	pages := examples(t, "philosophers/left-first", "missednotify/no-flag", "readers/readers-first", "producers/if-around-wait",
		"setreset/monitor-style", "sharedqueue/one-queue")

	p := open(t, pages["philosophers/left-first"])
	p.wantTrue(`document.querySelectorAll("#sidebar .graph .node").length === 10`)
	p.wantText("#schedule", "THE SCHEDULE THAT FAILS", "holds fork 4", "wants fork 0", "held by g")
	p.wantTrue(`document.querySelectorAll("#schedule .arrow").length === 5 && syncscope.scene.links.length === 0`)
	p.wantTrue(`syncscope.scene.steps.every(({span}) => syncscope.scene.model.spans.shape[span] === 0)`) // holds
	p.keys("3")
	p.wantTrue(`document.querySelectorAll("#sheet .edge.reported").length === 5`)

	p = open(t, pages["missednotify/no-flag"])
	p.wantLabels("too early for g", "waits on node.wake, with node.mu released")
	p.wantTrue(`{ const {steps: [, hold, wait], model} = syncscope.scene; model.spans.end[hold.span] === wait.time }`)

	open(t, pages["setreset/monitor-style"]).wantLabels("in vain")
	open(t, pages["sharedqueue/one-queue"]).wantLabels(", not g")

	p = open(t, pages["readers/readers-first"])
	p.wantLabels("Later arrivals", "120 went ahead")
	p.wantTrue(`syncscope.scene.scale === "linear" && syncscope.scene.marked.length === 2`)

	open(t, pages["producers/if-around-wait"]).wantLabels("ahead of g")
}

func TestALongCycleHasAShortRing(t *testing.T) {
	const size = 40
	f := detect.Finding{ID: "1", Kind: detect.Deadlock, Severity: detect.Error}
	for g := range size {
		site := detect.Site{Goroutine: trace.GoID(g + 1), Role: "holds", Status: detect.StatusHolding, Object: fmt.Sprint("lock ", g)}
		f.Sites = append(f.Sites, site)
		site.Role, site.Status, site.Object = "wants", detect.StatusBlocked, fmt.Sprint("lock ", (g+1)%size)
		f.Sites = append(f.Sites, site)
		f.Edges = append(f.Edges, detect.Edge{From: 2*g + 1, To: (2*g + 2) % (2 * size), Relation: detect.WaitsFor})
	}
	f.Edges = append(f.Edges, detect.Edge{From: -1, To: 999}) // a findings file can be edited
	p := open(t, write(t, viewer.Options{}, viewer.Input{Findings: []detect.Finding{f}}))
	p.wantText("#sidebar .graph", "35 more", "g40", "lock 0")
	p.wantNoOverlap("ring")
}

func TestANoteIsNotAsRedAsAnError(t *testing.T) {
	p := open(t, write(t, viewer.Options{}, newBank().Input))
	colours := func() (stripe, number string) {
		at := eval[point](p, `{ const box = document.getElementById("lanes").getBoundingClientRect(); ({X: box.x + 1, Y: box.y + 40}) }`)
		return p.colourAt(at), eval[string](p, `getComputedStyle(document.querySelector(".step.fault .number")).backgroundColor`)
	}
	errorStripe, errorNumber := colours()
	p.keys("n")
	if stripe, number := colours(); stripe == errorStripe || number == errorNumber {
		t.Errorf("a note is drawn in %s and %s, and an error in %s and %s", stripe, number, errorStripe, errorNumber)
	}
}

// suite returns three tests with twenty workers each. The second fails, and only
// its workers wait for a lock. Each worker also uses a channel once.
func suite() viewer.Input {
	s := script{tracetest.New()}
	idle, busy := s.Object(trace.KindMutex, "idle"), s.Object(trace.KindMutex, "busy")
	for _, name := range []string{"TestGet", "TestGetAll", "TestPut"} {
		test := s.Main.At(5).Test(name)
		for i := range 20 {
			worker := test.At(10 + i%2).Go([]string{"read", "write"}[i%2]).At(20)
			worker.Lock(idle).Unlock(idle).Do(trace.OpClose, s.Chan("done", 0))
			if name == "TestGetAll" {
				test.Lock(busy)
				worker.Block(busy)
				test.Unlock(busy)
				worker.Lock(busy).Unlock(busy)
			}
			worker.End()
		}
		end := trace.Event{Op: trace.OpTestEnd, Text: name}
		if name == "TestGetAll" {
			end.Flags = trace.Failed
		}
		test.Emit(end).End()
	}
	note := detect.Finding{ID: "407e", Kind: detect.Leak, Severity: detect.Warning, Test: "TestPut/sub"}
	return viewer.Input{Trace: s.Trace(), Findings: []detect.Finding{note}}
}

func TestASuiteOpensOnItsTests(t *testing.T) {
	p := open(t, write(t, viewer.Options{}, suite()))
	p.wantText("tbody tr:nth-child(1)", "TestGetAll", "failed", "21", "40 µs")
	p.wantText("tbody tr:nth-child(2)", "TestPut", "leak")
	p.click("tbody tr:nth-child(3) button", "TestGet")
	p.wantLanes("[TestGet] 2 [go read] [go write]")
	p.clickLane("go write")
	p.wantLanes("[TestGet] 2 [go read] [go write] 4 6 8 10 12 14 16 18 20 22")
	open(t, eval[string](p, "location.href")).wantLanes(p.lanes())
	p.clickLane("TestGet")
	p.wantLanes("[TestGet]")
}

func TestManyLanesAreGrouped(t *testing.T) {
	p := open(t, write(t, viewer.Options{}, suite())+"#trace=0")
	p.wantLanes("[TestGetAll] [TestGet] [TestPut] 1")
	p.wantNoOverlap("goroutines")
	p.keys("2")
	p.wantTrue(`syncscope.scene.lanes.map((lane) => syncscope.scene.model.classOf(lane.key).name).join() === "busy,idle,done"`)
	p.wantLabels("60 × chan")

	// Going to a span unfolds the groups around it.
	p.keys("1")
	p.run(`{ const {spans} = syncscope.scene.model; syncscope.jump(spans.start[spans.shape.indexOf(1)]) }`)
	p.wantText("#details", "Waits for busy")
	p.wantTrue(`syncscope.scene.yOf(syncscope.scene.selected) > 0`)
}

func TestSteppingThroughAControlledRun(t *testing.T) {
	s := script{tracetest.New()}
	mu := s.Object(trace.KindMutex, "mu")
	first := s.Main.Test("TestFirst")
	second := first.Go("second")
	first.At(10).Lock(mu).At(11).Emit(trace.Event{Op: trace.OpSteer})
	second.At(20).Block(mu)
	first.Emit(trace.Event{Op: trace.OpSteer, Flags: trace.Final}).Unlock(mu)
	second.Lock(mu).Unlock(mu)
	first.Emit(trace.Event{Op: trace.OpTestEnd, Text: "TestFirst", Flags: trace.Failed})
	s.Info.Schedule = "s1"
	p := open(t, write(t, viewer.Options{}, suite(), viewer.Input{Trace: s.Trace()}))
	p.wantText("#sidebar", "THE SWITCH THAT CAUSES THE FAILURE", "g2 gives way", "app.go:11")
	p.wantLabels("gives way", "holds mu")

	const holds, waits = "#details > :nth-child(2)", "#details > :nth-child(3)"
	p.keys(kb.ArrowRight)
	p.wantText("#details", "SWITCH A")
	p.keys(kb.ArrowRight)
	p.wantText(holds, "g2 holds mu")
	p.wantText(waits, "g3 waits for mu", "g2 gives way")
	p.keys(kb.ArrowRight + kb.ArrowRight)
	p.wantText("#details h2", "g2 releases mu")
	p.wantText(holds, "Nobody")
	p.keys(kb.ArrowRight)
	p.wantText(waits, "Nobody")
	open(t, eval[string](p, "location.href")).wantText(holds, "g3 holds mu")
	p.keys(kb.ArrowLeft)
	p.wantText(waits, "g3 waits for mu")
}

func TestAFindingNamesItsSwitchesAndBlamesOnlyItsCycle(t *testing.T) {
	s := script{tracetest.New()}
	s.Info.Schedule = "s1"
	g, h, behind := s.Main.Go("transfer"), s.Main.Go("verify"), s.Main.Go("behind")
	g.At(9).Emit(trace.Event{Op: trace.OpSteer})
	late := detect.Switch{Goroutine: 2, Action: "starts late", File: "app.go", Line: 9, Event: int64(len(s.Events) - 1), Time: s.now()}
	g.Emit(trace.Event{Op: trace.OpSteer, Flags: trace.Final})
	f := s.deadlock(g, h)
	behind.At(70).Block(s.Events[len(s.Events)-1].Object)
	f.Sites, f.Switches = append(f.Sites, s.site("wants", detect.StatusBlocked)), []detect.Switch{late}
	f.Edges = append(f.Edges, detect.Edge{From: 4, To: 0, Relation: detect.WaitsFor})

	p := open(t, write(t, viewer.Options{}, viewer.Input{Trace: s.Trace(), Findings: []detect.Finding{f}}))
	p.wantLabels("starts late", "virtual time")
	p.wantTrue(`syncscope.scene.steps.map((step) => step.style).join() === "plain,plain,fault,fault,plain,switch"`)
	p.wantNoOverlap("with a switch")
}

func TestDump(t *testing.T) {
	in := func(function string) []detect.Frame {
		return []detect.Frame{{Function: function, File: "/src/bank.go", Line: 7}}
	}
	const lock = "sync.Mutex.Lock"
	dump := viewer.Input{Name: "dump.txt", Notices: []string{"the dump was cut short"}, Groups: []viewer.Group{
		{Count: 1, Goroutines: []trace.GoID{7}, State: lock, Object: "Audit.mu", Holds: []string{"Ledger.mu"}, WaitsFor: []int{1}, Stack: in("bank.transfer")},
		{Count: 1, Goroutines: []trace.GoID{8}, State: lock, Object: "Ledger.mu", Holds: []string{"Audit.mu"}, WaitsFor: []int{0}, Stack: in("bank.verify")},
		{Count: 5000, State: lock, Waited: 9 * time.Minute, Object: "Ledger.mu", WaitsFor: []int{0}, Stack: in("bank.<b>serve"), Change: "grew from 3"},
		{Count: 2, State: "IO wait", WaitsFor: []int{99}},
	}}
	p := open(t, write(t, viewer.Options{}, dump))
	p.wantText("#notices", "The dump was cut short")
	p.wantText("#sheet", "5,004 GOROUTINES IN 4 GROUPS", "grew from 3", "holds Audit.mu")
	p.wantLabels("g7 transfer", "5,000 × <b>serve", "9 min", "held by")
	p.wantTrue(`document.querySelectorAll("#sheet .edge.reported").length === 4`)
	p.wantNoOverlap("dump")
	p.click(".node", "verify")
	p.await(`document.querySelector(".group[open] .stack")`)
	p.wantText(".group[open] .stack", "bank.verify")
	p.click("#search", "")
	p.keys("io")
	p.wantText("#sheet", "2 GOROUTINES IN 1 GROUP")
}
