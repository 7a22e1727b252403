package browser

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/syncscope/syncscope/viewer"
)

// patience is far more than any step needs, even on a busy machine.
const patience = 3 * time.Minute

// chromium is started by the first test that needs it.
var chromium struct {
	once sync.Once
	ctx  context.Context
	stop func()
	err  error
}

func TestMain(m *testing.M) {
	m.Run()
	if chromium.stop != nil {
		chromium.stop()
	}
}

func findChromium(t testing.TB) string {
	if path := os.Getenv("CHROMIUM"); path != "" {
		return path
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatal("Chromium is not installed, and CI must run the browser tests")
	}
	t.Skip("Chromium is not on PATH, and CHROMIUM does not name it")
	return ""
}

func startChromium(path string) {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, cancel := chromedp.NewContext(allocator)
	chromium.ctx, chromium.err = ctx, chromedp.Do(ctx)
	chromium.stop = func() {
		cancel()
		release()
	}
}

// A page is a tab of a small laptop. Anything on its console fails the test.
type page struct {
	testing.TB
	ctx context.Context
}

func newPage(t testing.TB) *page {
	path := findChromium(t)
	if chromium.once.Do(func() { startChromium(path) }); chromium.err != nil {
		t.Fatal(chromium.err)
	}
	tab, closeTab := chromedp.NewContext(chromium.ctx)
	t.Cleanup(closeTab)
	ctx, cancel := context.WithTimeout(tab, patience)
	p := &page{t, ctx}

	const lastMessage = "the test is over"
	messages, heard := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(heard)
		for m, err := range messages {
			if err != nil || m.Text == lastMessage {
				return
			}
			t.Errorf("on the console: %v", m)
		}
	}()
	t.Cleanup(func() {
		defer cancel()
		if err := chromedp.Do(ctx, chromedp.Evaluate[chromedp.Void](fmt.Sprintf("console.log(%q)", lastMessage))); err != nil {
			t.Error(err)
			cancel()
		}
		<-heard
	})
	if err := chromedp.Do(ctx, chromedp.EmulateViewport(1280, 720)); err != nil {
		t.Fatal(err)
	}
	return p
}

// write returns the address of a file that shows the inputs.
func write(t testing.TB, options viewer.Options, inputs ...viewer.Input) string {
	file, err := os.Create(filepath.Join(t.TempDir(), "page.html"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if err := viewer.Write(file, inputs, options); err != nil {
		t.Fatal(err)
	}
	return (&url.URL{Scheme: "file", Path: filepath.ToSlash(file.Name())}).String()
}

func open(t testing.TB, address string) *page {
	p := newPage(t)
	p.do(chromedp.Navigate(address))
	return p
}

// do carries out actions, and waits for the page to catch up with them.
func (p *page) do(actions ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	if err := chromedp.Do(p.ctx, actions...); err != nil {
		p.Fatal(err)
	}
	p.await("window.syncscope?.idle")
}

// await waits until a condition holds in the page, checking after each frame.
func (p *page) await(condition string) {
	p.Helper()
	eval[bool](p, `(async () => { do await new Promise(requestAnimationFrame); while (!(`+condition+`)); return true })()`)
}

func eval[T any](p *page, expression string) T {
	p.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	if err != nil {
		p.Fatalf("%s: %v", expression, err)
	}
	return value
}

// text returns what can be read in an element.
func (p *page) text(selector string) string {
	p.Helper()
	return eval[string](p, fmt.Sprintf(`((e) => e?.checkVisibility() ? e.innerText ?? e.textContent : "")(document.querySelector(%q))`, selector))
}

type point struct{ X, Y float64 }

// click clicks the first element that matches selector and contains text.
func (p *page) click(selector, text string) {
	p.Helper()
	p.clickAt(eval[point](p, fmt.Sprintf(`{
		const element = [...document.querySelectorAll(%q)].find((e) => e.textContent.includes(%q));
		element.scrollIntoView({block: "nearest"});
		const box = element.getClientRects()[0];
		({X: box.x + box.width / 2, Y: box.y + box.height / 2})
	}`, selector, text)))
}

func (p *page) clickAt(at point) {
	p.Helper()
	p.do(chromedp.MouseClickXY(at.X, at.Y))
}

func (p *page) keys(keys string) {
	p.Helper()
	p.do(chromedp.KeyEvent(keys))
}

func (p *page) wheel(at point, delta float64) {
	p.Helper()
	p.do(chromedp.MouseEvent("mouseWheel", at.X, at.Y, func(e *input.DispatchMouseEventParams) {
		e.DeltaX, e.DeltaY = 0.01, delta // a zero would be left out, and then be missed
	}))
}

func (p *page) drag(from, to point) {
	p.Helper()
	held := func(e *input.DispatchMouseEventParams) { e.Button, e.Buttons, e.ClickCount = "left", 1, 1 }
	p.do(chromedp.MouseEvent("mousePressed", from.X, from.Y, held), chromedp.MouseEvent("mouseMoved", to.X, to.Y, held),
		chromedp.MouseEvent("mouseReleased", to.X, to.Y, held))
}

// clickLane clicks the name of the group with a title.
func (p *page) clickLane(title string) {
	p.Helper()
	p.clickAt(eval[point](p, fmt.Sprintf(`{
		const {scene} = syncscope, box = document.getElementById("lanes").getBoundingClientRect();
		({X: box.x + 40, Y: box.y + scene.y(scene.lanes.find((lane) => lane.name?.[0] === %q)) + 9})
	}`, title)))
}

// spanOf returns a point inside the span that an event starts.
func (p *page) spanOf(start time.Duration) point {
	p.Helper()
	return eval[point](p, fmt.Sprintf(`{
		const {scene} = syncscope, span = scene.model.startingAt(%d), box = document.getElementById("lanes").getBoundingClientRect();
		const from = Math.max(scene.x(%[1]d), scene.gutter), to = Math.min(scene.x(scene.model.spans.end[span]), scene.width);
		({X: box.x + from + (to - from) * 0.4, Y: box.y + scene.yOf(span)})
	}`, start))
}

// colourAt returns the pixel that the timeline shows at a point.
func (p *page) colourAt(at point) string {
	p.Helper()
	return eval[string](p, fmt.Sprintf(`{
		const canvas = document.getElementById("lanes"), box = canvas.getBoundingClientRect();
		const copy = new OffscreenCanvas(1, 1).getContext("2d");
		copy.drawImage(canvas, box.x - %.0f, box.y - %.0f);
		"#" + [...copy.getImageData(0, 0, 1, 1).data.slice(0, 3)].map((v) => v.toString(16).padStart(2, "0")).join("")
	}`, at.X, at.Y))
}

// times returns the nanoseconds at the two edges of the view.
func (p *page) times() [2]float64 {
	p.Helper()
	return eval[[2]float64](p, "syncscope.scene.times")
}

// lanes returns the goroutines that have lanes, and in brackets the other lanes, from the top.
func (p *page) lanes() string {
	p.Helper()
	return eval[string](p, `syncscope.scene.lanes.map((lane) => lane.name ? "[" + lane.name[0] + "]" : syncscope.scene.model.header.goroutines[lane.key].id).join(" ")`)
}
