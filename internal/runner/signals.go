package runner

import (
	"errors"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"syscall"
	"time"
)

// A terminal sends Ctrl-C to the whole process group, but kill and a container's
// stop signal only the first process. Either way the binary must get the signal
// once, since many programs take a second one to mean "skip the clean-up". So
// the first process logs each signal, and a watcher, which is in its binary's
// group, passes on only those that it did not get itself.

var stopSignals = []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}

const (
	signalPoll = 50 * time.Millisecond
	// signalPolls is how long a watcher waits for its own copy of a signal. Polls
	// are counted, and not time, so that a stalled process waits no less.
	signalPolls = 6
	// echoWindow is how soon a second signal counts as a copy of the first. A
	// parent such as go tool passes on the Ctrl-C that its child has had too.
	echoWindow = time.Second
	// stopGrace is the time that an interrupted test binary or re-run has to end.
	stopGrace = 5 * time.Second
	// reportGrace is the time that interrupted watchers have to report.
	reportGrace = 30 * time.Second
)

func (j *job) interrupted() bool {
	_, err := os.Stat(j.path(interruptFile))
	return err == nil
}

// interrupt marks the job as interrupted, and logs the signals given.
func (j *job) interrupt(signals ...os.Signal) {
	file, err := os.OpenFile(j.path(interruptFile), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err != nil {
		return
	}
	defer file.Close()
	for _, sig := range signals {
		_, _ = file.Write([]byte{byte(slices.Index(stopSignals, sig))})
	}
}

// supervise runs the go command, and passes signals on to it and to the watchers.
func (d *Driver) supervise(cmd *exec.Cmd) (succeeded bool, err error) {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, stopSignals...)
	defer signal.Stop(signals)
	if err := cmd.Start(); err != nil {
		return false, err
	}
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()

	var giveUp <-chan time.Time
	var latest time.Time
	for ticks := time.Tick(10 * signalPoll); ; {
		select {
		case <-ticks:
			d.showAnnouncements()
		case err := <-done:
			d.awaitWatchers(signals)
			if _, exited := errors.AsType[*exec.ExitError](err); exited {
				err = nil
			}
			return cmd.ProcessState.Success(), err
		case sig := <-signals:
			if time.Since(latest) < echoWindow {
				continue
			}
			latest = time.Now()
			d.job.interrupt(sig)
			_ = cmd.Process.Signal(os.Interrupt) // it starts nothing new, and passes nothing on
			// As under go run, a program may take as long as it likes.
			if d.job.Testing && giveUp == nil {
				giveUp = time.After(reportGrace)
			}
		case <-giveUp:
			_ = cmd.Process.Kill()
		}
	}
}

// awaitWatchers gives the watchers time to report, if the signal that interrupted
// them has killed the go command. Each removes its scratch folder last.
func (d *Driver) awaitWatchers(signals <-chan os.Signal) {
	for giveUp := time.After(reportGrace); d.job.interrupted() || len(signals) > 0; {
		if !d.job.interrupted() {
			d.job.interrupt(<-signals)
		}
		entries, _ := os.ReadDir(d.job.Dir)
		if !slices.ContainsFunc(entries, os.DirEntry.IsDir) {
			return
		}
		select {
		case <-giveUp:
			return
		case <-time.After(signalPoll):
		}
	}
}

// relaySignals sends on w.signals what the binary has yet to get, and closes
// w.abort when it is to be killed. It runs for as long as the watcher does.
func (w *watcher) relaySignals(direct <-chan os.Signal) {
	var (
		delivered, polls int // stop signals that the binary has had; polls since one was logged
		abortDue         <-chan time.Time
	)
	for ticks := time.Tick(signalPoll); ; {
		select {
		case sig := <-direct:
			if sig == syscall.SIGQUIT {
				w.pass(sig) // go test's last resort, for a goroutine dump
				continue
			}
			w.job.interrupt()
		case <-ticks:
			logged, _ := os.ReadFile(w.job.path(interruptFile))
			if len(logged) <= delivered {
				continue
			}
			if polls++; polls < signalPolls {
				continue
			}
			w.pass(stopSignals[logged[delivered]])
		case <-abortDue:
			close(w.abort)
			continue
		}
		delivered, polls = delivered+1, 0
		ended := w.firstEnded.Load()
		if delivered > 1 && ended != nil && time.Since(*ended) > time.Second {
			w.abandon()
		}
		if abortDue == nil && (w.job.Testing || ended != nil) {
			abortDue = time.After(stopGrace)
		}
	}
}

// pass queues a signal for the binary, unless earlier ones have found none running.
func (w *watcher) pass(sig os.Signal) {
	select {
	case w.signals <- sig:
	default:
	}
}

// abandon ends the watcher for a user who will not wait for its analysis.
func (w *watcher) abandon() {
	w.job.endProgress()
	_ = os.RemoveAll(w.scratch)
	os.Exit(1)
}
