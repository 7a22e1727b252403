package browser

import (
	"fmt"
	"slices"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/performance"
	"github.com/chromedp/chromedp"

	"github.com/syncscope/syncscope/viewer"
)

// redraw paints a frame, returns how many milliseconds that took, and zooms in.
// Reading the canvas back makes the browser finish the frame.
const redraw = `{
	const {scene, timeline} = syncscope, start = performance.now();
	window.copy ??= new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
	timeline.paint();
	copy.drawImage(timeline.canvas.element, 0, 0);
	copy.getImageData(0, 0, 1, 1);
	const took = performance.now() - start;
	scene.zoom(0.85, scene.width / 2);
	scene.pan(0, 100);
	took
}`

// cpu returns the milliseconds of processor time that the page's "Process" or its
// main "Thread" has used. Unlike the time on the clock, a busy machine hardly adds to it.
func (p *page) cpu(of string) float64 {
	result, err := chromedp.Call(p.ctx, performance.GetMetrics, cdp.Empty{})
	if err != nil {
		p.Fatal(err)
	}
	at := slices.IndexFunc(result.Metrics, func(m *performance.Metric) bool { return m.Name == of+"Time" })
	return result.Metrics[at].Value * 1000
}

// reportRedraws paints 60 views, from the whole trace to a few events.
func reportRedraws(b *testing.B, p *page) {
	const frames = 60
	eval[any](p, "syncscope.scene.show(...syncscope.scene.whole), 0")
	var mean, worst, meanCPU, worstCPU float64
	for range frames {
		before := p.cpu("Thread")
		took := eval[float64](p, redraw)
		cpu := p.cpu("Thread") - before
		mean, worst, meanCPU, worstCPU = mean+took/frames, max(worst, took), meanCPU+cpu/frames, max(worstCPU, cpu)
	}
	b.ReportMetric(mean, "ms/redraw")
	b.ReportMetric(worst, "ms/worst-redraw")
	b.ReportMetric(meanCPU, "cpu-ms/redraw")
	b.ReportMetric(worstCPU, "cpu-ms/worst-redraw")
}

// BenchmarkMillionEvents times writing the page, opening it up to its first
// frame, and redrawing it, in a browser without a GPU.
func BenchmarkMillionEvents(b *testing.B) {
	for _, goroutines := range []int{10_000, 20} {
		in := crowd(1_000_000, goroutines)
		b.Run(fmt.Sprintf("goroutines=%d/write", goroutines), func(b *testing.B) {
			for b.Loop() {
				write(b, viewer.Options{}, in)
			}
		})
		address := write(b, viewer.Options{}, in)
		for _, tab := range []string{"goroutines", "objects"} {
			b.Run(fmt.Sprintf("goroutines=%d/open/lanes=%s", goroutines, tab), func(b *testing.B) {
				p := open(b, write(b, viewer.Options{}, newBank().Input))
				if _, err := chromedp.Call(p.ctx, performance.Enable, performance.EnableParams{}); err != nil {
					b.Fatal(err)
				}
				before := p.cpu("Process")
				for opened := 0; b.Loop(); opened++ {
					p.do(chromedp.Navigate(fmt.Sprintf("%s?%d#tab=%s", address, opened, tab)))
				}
				b.ReportMetric((p.cpu("Process")-before)/float64(b.N), "cpu-ms/op")
				reportRedraws(b, p)
			})
		}
	}
}
