package browser

import (
	"fmt"
	"math"
	"net/url"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/syncscope/syncscope/viewer"
)

// A label is a piece of text in a drawing, with the part of the page that its ink covers.
type label struct {
	Text                     string
	Left, Top, Right, Bottom float64
	// Colour and Under are its own colour and the one behind it, if it is on a canvas.
	Colour string
	Under  []float64
}

// findLabels watches what a frame writes on the canvases, and adds the text of
// the graphs and of the failing schedule. It knows nothing of how they are laid out.
const findLabels = `((sample) => {
	const labels = [], proto = CanvasRenderingContext2D.prototype, {fillText, rect, restore} = proto;
	const copy = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
	const add = (Text, box, clip, more) => {
		const [Left, Top] = [Math.max(box.left, clip.left), Math.max(box.top, clip.top)];
		const [Right, Bottom] = [Math.min(box.right, clip.right), Math.min(box.bottom, clip.bottom)];
		if (Left < Right && Top < Bottom) labels.push({Text, Left, Top, Right, Bottom, ...more});
	};
	let corner = [0, 0];
	proto.rect = function (...args) { corner = args; rect.apply(this, args) };
	proto.restore = function () { corner = [0, 0]; restore.call(this) };
	proto.fillText = function (text, x, y) {
		const ink = this.measureText(text), at = this.canvas.getBoundingClientRect();
		const box = new DOMRect(at.x + x, at.y + y - ink.actualBoundingBoxAscent, ink.width, ink.actualBoundingBoxAscent + ink.actualBoundingBoxDescent);
		const clip = {left: at.x + corner[0], top: at.y + corner[1], right: at.right, bottom: at.bottom};
		const seen = sample && x >= corner[0] && y > corner[1] && x + ink.width < at.width && y < at.height;
		if (seen) copy.drawImage(this.canvas, -Math.round(x + ink.width / 2), -Math.round(y));
		add(text, box, clip, seen ? {Colour: this.fillStyle, Under: [...copy.getImageData(0, 0, 1, 1).data]} : {});
		fillText.call(this, text, x, y);
	};
	if (syncscope.onTimeline) syncscope.timeline.paint();
	Object.assign(proto, {fillText, rect, restore});
	for (const e of document.querySelectorAll(".graph text, #schedule :is(.words, .number, .names > div)")) {
		const panel = e.closest("#schedule, #sidebar, #sheet");
		if (e.checkVisibility()) add(e.textContent, e.getBoundingClientRect(), panel.getBoundingClientRect());
	}
	return labels;
})`

func (p *page) labels(withColours bool) []label {
	p.Helper()
	return eval[[]label](p, fmt.Sprintf("%s(%v)", findLabels, withColours))
}

// wantLabels checks that each text is, or is part of, some label.
func (p *page) wantLabels(wants ...string) {
	p.Helper()
	var texts []string
	for _, l := range p.labels(false) {
		texts = append(texts, l.Text)
	}
	for _, want := range wants {
		if !slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, want) }) {
			p.Errorf("no label has %q: %q", want, texts)
		}
	}
}

func overlaps(labels []label) (pairs []string) {
	const slack = 0.5 // for rounding
	for i, a := range labels {
		for _, b := range labels[:i] {
			if min(a.Right, b.Right)-max(a.Left, b.Left) > slack && min(a.Bottom, b.Bottom)-max(a.Top, b.Top) > slack {
				pairs = append(pairs, fmt.Sprintf("%q and %q at (%.0f, %.0f)", a.Text, b.Text, a.Left, a.Top))
			}
		}
	}
	return pairs
}

func (p *page) wantNoOverlap(view string) {
	p.Helper()
	if pairs := overlaps(p.labels(false)); len(pairs) > 0 {
		p.Errorf("%s: labels overlap:\n%s", view, strings.Join(pairs, "\n"))
	}
}

func (p *page) run(script string) {
	p.Helper()
	p.do(chromedp.Evaluate[chromedp.Void](script))
}

// examples runs the examples that have one of some names, or with none all of
// them, and returns the addresses of their pages by name.
func examples(t *testing.T, names ...string) map[string]string {
	findChromium(t)
	dir := t.TempDir()
	output := func(program string, args ...string) string {
		out, err := exec.Command(program, args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s %q: %v\n%s", program, args, err, out)
		}
		return string(out)
	}
	program := filepath.Join(dir, "examples.exe")
	output("go", "build", "-C", "../..", "-o", program, "./examples")
	pages := map[string]string{}
	for line := range strings.Lines(output(program)) {
		name, _, _ := strings.Cut(line, " ")
		if strings.Contains(name, "/") && (len(names) == 0 || slices.Contains(names, name)) {
			file := filepath.Join(dir, strings.ReplaceAll(name, "/", "-")+".html")
			output(program, "-o", file, name)
			pages[name] = (&url.URL{Scheme: "file", Path: filepath.ToSlash(file)}).String()
		}
	}
	if len(pages) < max(len(names), 1) {
		t.Fatalf("of the examples %q, there are only %v", names, pages)
	}
	return pages
}

func TestNoLabelsOverlapInTheExamples(t *testing.T) {
	for name, address := range examples(t) {
		t.Run(name, func(t *testing.T) {
			p := open(t, address)
			if n := len(p.labels(false)); n < 5 {
				t.Fatalf("only %d labels were found", n)
			}
			for _, id := range eval[[]string](p, `["", ...syncscope.index.traces[0].findings.map((f) => f.id)]`) {
				for _, tab := range []string{"order", "objects", "goroutines"} {
					eval[any](p, fmt.Sprintf("syncscope.go({finding: %q, tab: %q}).then(() => 0)", id, tab))
					p.wantNoOverlap(tab + " " + id)
				}
				for _, factor := range []float64{4, 0.1} {
					eval[any](p, fmt.Sprintf("syncscope.scene.zoom(%v, 500), 0", factor))
					p.wantNoOverlap(fmt.Sprintf("%s zoomed by %v", id, factor))
				}
			}
		})
	}
}

func TestOverlapsAreFound(t *testing.T) {
	p := open(t, write(t, viewer.Options{}, newBank().Input))
	p.wantNoOverlap("as drawn")
	p.run(`{
		const {timeline} = syncscope, paint = timeline.paint.bind(timeline);
		timeline.paint = () => { paint(); timeline.canvas.write("intruder", 20, 13, "#000") };
	}`)
	if pairs := overlaps(p.labels(false)); len(pairs) != 1 {
		t.Errorf("a label over the ruler's caption gives the overlaps %q", pairs)
	}
}

// luminance is as WCAG 2 defines it.
func luminance(rgb []float64) (sum float64) {
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if v := rgb[i] / 255; v <= 0.04045 {
			sum += weight * v / 12.92
		} else {
			sum += weight * math.Pow((v+0.055)/1.055, 2.4)
		}
	}
	return sum
}

func TestLabelsCanBeReadInBothThemes(t *testing.T) {
	p := open(t, write(t, viewer.Options{}, newBank().Input)+"#finding=dead10c&scale=folded&t=0_1000100000")
	for _, theme := range []string{"one theme", "the other theme"} {
		p.wantLabels("holds Cache.mu", "wants Ledger.mu") // one is dimmed, and one is not
		for _, l := range p.labels(true) {
			var r, g, b int
			if _, err := fmt.Sscanf(l.Colour, "#%02x%02x%02x", &r, &g, &b); err != nil {
				continue
			}
			own, under := luminance([]float64{float64(r), float64(g), float64(b)})+0.05, luminance(l.Under)+0.05
			if contrast := max(own, under) / min(own, under); contrast < 4.5 {
				t.Errorf("%s: %q is %s on %v, a contrast of %.1f", theme, l.Text, l.Colour, l.Under, contrast)
			}
		}
		p.keys("t")
	}
}
