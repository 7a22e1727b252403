package report

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
)

const (
	sarifSchema = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
	sarifRoot   = "%SRCROOT%"
)

// An object is a JSON object. A struct for each of SARIF's many small ones
// would be longer than the code that fills them.
type object = map[string]any

// sarifDocument returns the report as SARIF 2.1.0.
func (r *Report) sarifDocument(repo *repository) object {
	kinds := slices.Sorted(maps.Keys(kindSummaries))
	rules, results, notices := []object{}, []object{}, []object{}
	for _, kind := range kinds {
		rules = append(rules, object{
			"id": kind, "shortDescription": sarifText(kindSummaries[kind]), "fullDescription": sarifText(kindSummaries[kind]),
			"help": sarifText(kindSummaries[kind] + " To accept one, write //syncscope:ignore " + string(kind) + " and a reason on one of its lines."),
		})
	}
	for _, f := range r.Findings {
		results = append(results, repo.sarifResult(f, []object{}))
	}
	for _, s := range r.Suppressed {
		suppression := object{"kind": "external", "justification": "in the baseline"}
		switch s.By {
		case ByComment:
			suppression = object{"kind": "inSource", "justification": sanitize.Line(s.Reason)}
		case ByFlag:
			suppression["justification"] = "its kind is ignored"
		}
		results = append(results, repo.sarifResult(s.Finding, []object{suppression}))
	}
	for _, notice := range r.Notices {
		notices = append(notices, object{"level": "note", "message": sarifText(notice)})
	}
	if r.NothingChecked != "" {
		notices = append(notices, object{"level": "error", "message": sarifText("nothing was checked: " + r.NothingChecked)})
	}
	// A code host closes the alerts that a successful run does not repeat.
	successful := !r.Incomplete && r.NothingChecked == ""
	return object{"$schema": sarifSchema, "version": "2.1.0", "runs": []object{{
		"tool":               object{"driver": object{"name": "syncscope", "rules": rules}},
		"originalUriBaseIds": object{sarifRoot: object{"description": sarifText("The root of the repository.")}},
		"invocations":        []object{{"executionSuccessful": successful, "toolExecutionNotifications": notices}},
		"results":            results,
	}}}
}

// In SARIF's plain text, braces mark placeholders and [text](target) is a link.
var escapeSARIF = strings.NewReplacer("{", "{{", "}", "}}", "](", "] (")

func sarifText(text string) object { return object{"text": escapeSARIF.Replace(sanitize.Text(text))} }

func (r *repository) sarifResult(f detect.Finding, suppressions []object) object {
	result := object{
		"ruleId": f.Kind, "level": f.Severity, "message": sarifText(prose(f)), "suppressions": suppressions,
		"partialFingerprints": object{"syncscopeId/v1": f.ID},
		"properties":          object{"evidence": f.Evidence, "package": f.Package, "test": f.Test},
		"occurrenceCount":     max(f.Count, 1),
	}
	if at := r.anchor(f); at.File != "" {
		result["locations"] = []object{r.sarifLocation(at)}
	}
	var related, flows []object
	flowOf := map[lane]object{}
	for i, s := range stepsOf(f) {
		location := r.sarifLocation(detect.Frame{Function: s.Function, File: s.File, Line: s.Line})
		location["message"] = sarifText(s.String())
		flow := flowOf[s.lane]
		if flow == nil {
			flow = object{"id": s.lane.String(), "locations": []object{}}
			flowOf[s.lane], flows = flow, append(flows, flow)
		}
		frames := []object{}
		for _, frame := range s.Stack {
			frames = append(frames, object{"location": r.sarifLocation(frame)})
		}
		flow["locations"] = append(flow["locations"].([]object),
			object{"location": location, "executionOrder": i + 1, "stack": object{"frames": frames}})
		if s.File != "" {
			numbered := maps.Clone(location)
			numbered["id"] = i + 1
			related = append(related, numbered)
		}
	}
	if len(flows) > 0 {
		result["codeFlows"] = []object{{"threadFlows": flows}}
	}
	if len(related) > 0 {
		result["relatedLocations"] = related
	}
	return result
}

func (r *repository) sarifLocation(f detect.Frame) object {
	location := object{}
	if f.Function != "" {
		location["logicalLocations"] = []object{{"fullyQualifiedName": f.Function, "kind": "function"}}
	}
	if f.File == "" {
		return location
	}
	var artifact object
	switch file, inside := r.path(f.File); {
	case inside:
		artifact = object{"uri": (&url.URL{Path: file}).String(), "uriBaseId": sarifRoot}
	case strings.HasPrefix(f.File, "/"), strings.Index(f.File, ":/") == 1:
		artifact = object{"uri": (&url.URL{Scheme: "file", Path: "/" + strings.TrimLeft(f.File, "/")}).String()}
	default:
		artifact = object{"uri": (&url.URL{Path: f.File}).String()}
	}
	physical := object{"artifactLocation": artifact}
	if f.Line > 0 {
		physical["region"] = object{"startLine": f.Line}
	}
	location["physicalLocation"] = physical
	return location
}
