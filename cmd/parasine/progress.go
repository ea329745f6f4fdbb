package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/parasine/parasine"
)

// barUnits is the length of a full bar.
const barUnits = 1e6

// progressBar shows the finished steps and the time remaining. A nil one shows nothing.
type progressBar struct {
	bar                *progressbar.ProgressBar
	startedAt, shownAt time.Time
	// resumed counts the steps from a checkpoint, of which the solver knows nothing.
	resumed int
	noun    string
	progressEstimator
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// newProgressBar returns nil unless w is a terminal. Failures to draw are no reason to end a run, and are ignored.
func newProgressBar(w io.Writer, s parasine.Settings, resumed int) *progressBar {
	if !isTerminal(w) {
		return nil
	}
	window := cmp.Or(s.Window, 16*cmp.Or(s.Threads, runtime.GOMAXPROCS(0)))
	if window == parasine.AllSteps {
		window = math.MaxInt
	}
	return &progressBar{
		startedAt: time.Now(), resumed: resumed,
		noun:              wordingFor(s.Accuracy).time,
		progressEstimator: progressEstimator{tol: s.Tol, window: window},
		bar: progressbar.NewOptions(barUnits, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(12),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false), progressbar.OptionShowDescriptionAtLineEnd()),
	}
}

func (p *progressBar) show(progress parasine.Progress) {
	if p == nil {
		return
	}
	if done := p.measure(progress); time.Since(p.shownAt) >= 100*time.Millisecond {
		p.shownAt = time.Now()
		whole, text := p.describe(progress, done, time.Since(p.startedAt))
		_ = p.bar.Set(min(int(whole*barUnits), barUnits-1)) // a full bar could no longer be cleared
		p.bar.Describe(text)
	}
}

// describe turns the share of the solver's steps that is done into that of the whole run, and says it in words.
// The time left goes by the solver's steps alone, as the resumed ones took none.
func (p *progressBar) describe(progress parasine.Progress, done float64, elapsed time.Duration) (whole float64, text string) {
	steps := p.resumed + progress.Steps
	text = fmt.Sprintf("%s %d of %d, iteration %d", p.noun, p.resumed+progress.Finished, steps, progress.Iteration)
	if left := float64(elapsed) * (1 - done) / done; left < math.MaxInt64 {
		text += fmt.Sprintf(", %v left", time.Duration(left).Round(time.Second))
	}
	return (float64(p.resumed) + done*float64(progress.Steps)) / float64(steps), text
}

func (p *progressBar) close() {
	if p != nil {
		_ = p.bar.Clear()
	}
}

// progressEstimator estimates what share of a run is done, also inside a window, which may be the whole run.
type progressEstimator struct {
	tol float64
	// window guesses the steps in the current window, which began after finished with the error firstEstimate.
	window, finished    int
	firstEstimate, done float64
}

// measure returns the share, assuming that every iteration gains equally many digits. Its result never decreases.
func (e *progressEstimator) measure(p parasine.Progress) float64 {
	if p.Finished > e.finished {
		e.window, e.finished = p.Finished-e.finished, p.Finished
	}
	steps := float64(p.Finished)
	switch {
	case p.Iteration == 0:
		e.firstEstimate = p.ErrorEstimate
	case e.firstEstimate > max(p.ErrorEstimate, e.tol):
		digits := math.Log(e.firstEstimate/p.ErrorEstimate) / math.Log(e.firstEstimate/e.tol)
		steps += min(digits, 1) * float64(min(e.window, p.Steps-p.Finished))
	}
	if done := steps / float64(p.Steps); done > e.done {
		e.done = done
	}
	return e.done
}
