package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/parasine/parasine"
)

// progressBar shows the finished steps and the time remaining. A nil one shows nothing.
type progressBar struct {
	bar     *progressbar.ProgressBar
	shownAt time.Time
}

// newProgressBar returns nil unless w is a terminal. Failures to draw are no reason to end a run, and are ignored.
func newProgressBar(w io.Writer, steps int) *progressBar {
	if file, ok := w.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		return nil
	}
	return &progressBar{bar: progressbar.NewOptions(steps,
		progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(16), progressbar.OptionShowCount(),
		progressbar.OptionSetPredictTime(true), progressbar.OptionShowDescriptionAtLineEnd())}
}

func (p *progressBar) show(progress parasine.Progress) {
	if p == nil || time.Since(p.shownAt) < 100*time.Millisecond {
		return
	}
	p.shownAt = time.Now()
	_ = p.bar.Set(progress.Finished)
	p.bar.Describe(fmt.Sprintf("iteration %d, error %.0e", progress.Iteration, progress.ErrorEstimate))
}

func (p *progressBar) close() {
	if p != nil {
		_ = p.bar.Clear()
	}
}
