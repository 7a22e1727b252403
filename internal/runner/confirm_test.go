package runner

import (
	"testing"

	"github.com/syncscope/syncscope/detect"
)

func TestAnotherHangDoesNotConfirmAPrediction(t *testing.T) {
	blockedOn := func(id string, lines ...int) detect.Finding {
		f := detect.Finding{ID: id}
		for _, line := range lines {
			f.Sites = append(f.Sites, detect.Site{File: "queue.go", Line: line, Status: detect.StatusBlocked})
		}
		return f
	}
	prediction := blockedOn("predicted", 10, 20)
	for name, c := range map[string]struct {
		hang detect.Finding
		want bool
	}{
		"the same wait":           {blockedOn("other", 20, 10), true},
		"the same ID":             {blockedOn("predicted", 30), true},
		"only a shared bystander": {blockedOn("other", 30, 20), false},
	} {
		if got := isAsPredicted(c.hang, prediction); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestAHangDoesNotConfirmAPanic(t *testing.T) {
	send := detect.Site{File: "queue.go", Line: 10}
	prediction := detect.Finding{Kind: detect.Misuse, Sites: []detect.Site{send}}
	send.Status = detect.StatusBlocked
	if isOfItsSort(detect.Finding{Kind: detect.Leak, Sites: []detect.Site{send}}, prediction) || !isOfItsSort(prediction, prediction) {
		t.Error("a predicted panic must be borne out by a panic, and by nothing else")
	}
}
