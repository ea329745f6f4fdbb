package main

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/cmd/parasine/internal/output"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/partition"
)

// stepStore keeps a run's steps, and knows what is left to solve. Its vectors are in the solver's numbering.
type stepStore interface {
	Remaining() (_ core.Problem, tol float64, _ error)
	EarlierInitial() ([]float64, error)
	Step(step int, u []float64) error
}

// renumberedStore stands between a solver whose unknowns are renumbered, and the recorder, whose files are in the user's
// numbering. Its methods are collective among the ranks that share the rows.
type renumberedStore struct {
	recorder    *output.Recorder
	comm, space core.Communicator
	shuttle     *partition.Shuttle
}

// openStepStore returns the store for a part, and the function that closes it. Both are collective.
func openStepStore(comm core.Communicator, part partition.Part, recorder *output.Recorder) (_ stepStore, closeStore func() error, _ error) {
	if !part.IsRenumbered() {
		return recorder, func() error { return nil }, nil
	}
	space, err := comm.Split(comm.Rank() / part.Parts)
	if err != nil {
		return nil, nil, err
	}
	return &renumberedStore{recorder, comm, space, partition.NewShuttle(space, part)}, space.Close, nil
}

func (s *renumberedStore) Remaining() (core.Problem, float64, error) {
	p, tol, err := s.recorder.Remaining()
	if resumed, _ := s.recorder.Earlier(); err != nil || resumed == 0 {
		return p, tol, err
	}
	for _, stored := range []*[]float64{&p.Initial, &p.Earlier, &p.Origin} {
		if *stored != nil {
			own, failure := s.shuttle.ToSolver(*stored)
			*stored, err = slices.Clone(own), cmp.Or(err, failure)
		}
	}
	return p, tol, fault.Agree(s.comm, err)
}

func (s *renumberedStore) EarlierInitial() ([]float64, error) {
	stored, err := s.recorder.EarlierInitial()
	if err != nil {
		return nil, err
	}
	own, err := s.shuttle.ToSolver(stored)
	return slices.Clone(own), fault.Agree(s.comm, err)
}

func (s *renumberedStore) Step(step int, u []float64) error {
	if !s.recorder.Takes(step) {
		return nil
	}
	u, err := s.shuttle.ToUser(u)
	if err == nil {
		err = s.recorder.Step(step, u)
	}
	// A rank that stopped alone would leave the others waiting for its next step.
	return fault.Agree(s.space, err)
}
