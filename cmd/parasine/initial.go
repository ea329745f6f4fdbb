package main

import (
	"context"
	"fmt"
	"time"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
)

// findInitial replaces the problem's guess by the steady or the periodic state, if the flags ask for one. It is collective.
func (r *solveRun) findInitial(ctx context.Context) (err error) {
	p, spec := r.problem, r.flags.spec
	if !spec.FindsInitial() {
		return nil
	}
	if r.resumed > 0 { // the kept steps began from these very bits
		p.Initial, err = r.store.EarlierInitial()
		return err
	}
	find := parasine.SteadyState
	if spec.Initial == setup.Periodic {
		find = parasine.PeriodicState
	}
	start, settings := time.Now(), r.flags.settingsFor(p)
	settings.RefuseWeakMultigrid = r.flags.settings.SpaceRanks == 0
	p.Initial, err = find(ctx, p.ForInitial(), &settings)
	if err != nil {
		return fmt.Errorf("--initial %s: %w", spec.Initial, p.Explain(err))
	}
	p.Notes = append(p.Notes, fmt.Sprintf("the run starts from the %s state, which took %.2f s to find", spec.Initial, time.Since(start).Seconds()))
	return nil
}
