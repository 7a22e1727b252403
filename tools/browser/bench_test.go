package browser

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/syncscope/syncscope/viewer"
)

// redraws paints 60 views, from the whole trace to a few
// events, and returns the mean and the worst in milliseconds. Reading the
// canvas back makes the browser finish each frame.
const redraws = `{
	const {scene, timeline} = syncscope, times = [];
	const copy = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
	scene.show(...scene.whole);
	for (let frame = 0; frame < 60; frame++) {
		const start = performance.now();
		timeline.paint();
		copy.drawImage(timeline.canvas.element, 0, 0);
		copy.getImageData(0, 0, 1, 1);
		times.push(performance.now() - start);
		scene.zoom(0.85, scene.width / 2);
		scene.pan(0, 100);
	}
	[times.reduce((a, b) => a + b) / times.length, Math.max(...times)]
}`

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
				p := newPage(b)
				for opened := 0; b.Loop(); opened++ {
					p.do(chromedp.Navigate(fmt.Sprintf("%s?%d#tab=%s", address, opened, tab)))
				}
				times := eval[[2]float64](p, redraws)
				b.ReportMetric(times[0], "ms/redraw")
				b.ReportMetric(times[1], "ms/worst-redraw")
			})
		}
	}
}
