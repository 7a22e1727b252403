package synchtest

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/report"
)

// envUpdate, set to 1, does what syncscope's --update-baseline does.
const envUpdate = "SYNCSCOPE_UPDATE_BASELINE"

// Options say which findings fail a test, as the flags of the same names do for
// syncscope test. None of them makes a hung test pass.
//
//	var checks = synchtest.Options{FailOn: []detect.Kind{detect.Leak}, Baseline: "testdata/baseline.json"}
//
//	func TestMain(m *testing.M) { checks.Main(m) }
type Options struct {
	// Strict makes warnings fail too.
	Strict bool
	// FailOn lists the kinds that fail at any severity, and Ignore those that never do.
	FailOn, Ignore []detect.Kind
	// Baseline is a file of accepted findings. A relative path starts at the
	// package's folder. With SYNCSCOPE_UPDATE_BASELINE=1 in the environment, the
	// findings are added to the file, which is created if need be.
	Baseline string
}

// rules are Options, made ready for use.
type rules struct {
	report.Policy
	baselineFile string
}

func (o Options) rules() (*rules, error) {
	r := &rules{Policy: report.Policy{Strict: o.Strict, FailOn: o.FailOn, Ignore: o.Ignore}}
	if err := r.Check(); err != nil || o.Baseline == "" {
		return r, err
	}
	r.baselineFile = fromStart(o.Baseline)
	r.AcceptAll, _ = strconv.ParseBool(os.Getenv(envUpdate))
	baseline, err := report.ReadBaseline(r.baselineFile)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && r.AcceptAll:
		return r, nil
	case missing:
		return nil, fmt.Errorf("the baseline %s does not exist; %s=1 creates it", o.Baseline, envUpdate)
	case err != nil:
		return nil, err
	}
	r.Baseline = baseline.IDs()
	return r, nil
}

// apply sets aside the accepted findings of r, and adds them to the baseline if asked to.
func (rules *rules) apply(r *report.Report) error {
	rules.Apply(r)
	if !rules.AcceptAll {
		return nil
	}
	_, err := report.UpdateBaseline(rules.baselineFile, r)
	return err
}
