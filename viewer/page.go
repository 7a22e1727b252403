package viewer

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"embed"
	"encoding/base64"
	"encoding/json"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"text/template"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer/internal/timeline"
)

//go:embed web
var web embed.FS

// Users' text reaches the template only as base64, or as JSON with its angle
// brackets escaped, so it needs no escaping of its own.
var pageTemplate = template.Must(template.ParseFS(web, "web/page.html", "web/*.css"))

// An index is what the page knows before it loads a trace.
type index struct {
	Traces  []indexEntry `json:"traces"`
	Finding string       `json:"finding"`
	Served  bool         `json:"served"`
}

type indexEntry struct {
	Name       string           `json:"name"`
	Package    string           `json:"package"`
	Findings   []detect.Finding `json:"findings"`
	Start      int64            `json:"start"` // in milliseconds
	Controlled bool             `json:"controlled"`
	Groups     []Group          `json:"groups,omitempty"`
}

// Write writes one HTML page that shows the inputs and needs no network.
func Write(w io.Writer, inputs []Input, options Options) error {
	summaries := make([]*timeline.Summary, len(inputs))
	for i, in := range inputs {
		summaries[i] = in.summarize()
	}
	var embedded []string
	for i, limit := range share(options.maxEvents(), inputs, summaries) {
		var data bytes.Buffer
		if err := summaries[i].Timeline(summaries[i].NearFindings(limit)).Encode(&data, !options.NoSource); err != nil {
			return err
		}
		embedded = append(embedded, base64.StdEncoding.EncodeToString(data.Bytes()))
	}
	return writePage(w, newIndex(inputs, options), embedded)
}

// findingsWeight is how many times more room a trace gets for having findings.
const findingsWeight = 8

// share divides room for events among the inputs. What one does not need goes to the others.
func share(room int64, inputs []Input, summaries []*timeline.Summary) []int64 {
	weight := func(i int) int64 {
		if len(inputs[i].Findings) > 0 {
			return findingsWeight
		}
		return 1
	}
	var order []int
	var weights int64
	for i := range inputs {
		order, weights = append(order, i), weights+weight(i)
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(summaries[a].Events*weight(b), summaries[b].Events*weight(a)) })
	limits := make([]int64, len(inputs))
	for _, i := range order {
		fair := room
		if weights > weight(i) {
			fair = room / weights * weight(i)
		}
		limits[i] = min(summaries[i].Events, fair)
		room, weights = room-limits[i], weights-weight(i)
	}
	return limits
}

func newIndex(inputs []Input, options Options) index {
	x := index{Traces: []indexEntry{}, Finding: sanitize.Line(options.Finding)}
	for _, in := range inputs {
		var info trace.Info
		if in.Trace != nil {
			info = in.Trace.Info
		}
		entry := indexEntry{
			Name: sanitize.Line(in.Name), Package: sanitize.Line(cmp.Or(info.Package, info.Program)),
			Start: info.Start.UnixMilli(), Controlled: info.Schedule != "", Findings: []detect.Finding{},
		}
		for _, f := range in.Findings {
			f = showable(f)
			entry.Package, entry.Findings = cmp.Or(entry.Package, f.Package), append(entry.Findings, f)
		}
		for _, group := range in.Groups {
			entry.Groups = append(entry.Groups, group.showable())
		}
		x.Traces = append(x.Traces, entry)
	}
	return x
}

func writePage(w io.Writer, x index, embedded []string) error {
	indexJSON, err := json.Marshal(x)
	if err != nil {
		return err
	}
	imports, err := importMap()
	if err != nil {
		return err
	}
	return pageTemplate.Execute(w, map[string]any{
		"Nonce": rand.Text(), "ImportMap": string(imports), "Index": string(indexJSON), "Traces": embedded,
	})
}

// importMap holds each module as a data URL, which is how ES modules can import
// one another inside one file. Such a URL is no base for a relative import.
func importMap() ([]byte, error) {
	files, err := fs.Glob(web, "web/*.js")
	if err != nil {
		return nil, err
	}
	imports := map[string]string{}
	for _, file := range files {
		code, err := web.ReadFile(file)
		if err != nil {
			return nil, err
		}
		name := "viewer/" + path.Base(file)
		module := strings.ReplaceAll(string(code), ` from "./`, ` from "viewer/`) + "//# sourceURL=" + name
		imports[name] = "data:text/javascript;charset=utf-8;base64," + base64.StdEncoding.EncodeToString([]byte(module))
	}
	return json.Marshal(map[string]any{"imports": imports})
}
