// Package newton evaluates a nonlinear term on the lanes of a window, and keeps the Jacobian that the preconditioner is
// built on. Package refine has the iteration.
//
// GMRES multiplies by each step's own Jacobian: exactly for materials and for a g that acts within nodes, and otherwise by
// differences of g. The preconditioner holds one Jacobian for the whole window. A g that acts within nodes gives its mean slope.
// Any other Jacobian is read at the start, middle and end of the window, and is renewed once it is far off or convergence is slow.
//
// With materials, the iteration seeks the change of each node's stored energy, and measures the error in that energy. So an
// error that hides within a peak of the capacity counts in full.
package newton

import (
	"errors"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method/window"
)

// Term is g, on one window after another. It implements window.Term.
type Term struct {
	kind
	*setting
	// ops has all of g. Stores is nil, or the kind, if that has materials which store.
	ops    *equation.Operators
	stores *materials
	// isKept says that the values at the stages are those of the next residual.
	isKept bool
}

// kind is one of the ways in which a user gives g.
type kind interface {
	// evaluate takes g and its slope at x, and subtract takes that value from dst.
	evaluate(site window.Site, x *core.Vector[float64])
	subtract(site window.Site, dst *core.Vector[float64])
	SubtractSlope32(site window.Site, dst, x *core.Vector[float32])
	SubtractSlope64(site window.Site, dst, x *core.Vector[float64])
	// survey describes g' over the window, at the latest values, given the size of A in each row.
	// It is collective, and all ranks fail or none.
	survey(stiffness []float64) (*survey, error)
	// slopeAt returns g' at one point. It is collective in space.
	slopeAt(u []float64, t float64) (equation.Slope, error)
}

// setting is what all kinds know of the window.
type setting struct {
	// Evaluations counts those of one vector. Refusal is nil, or the latest reason why a value was out of range.
	Evaluations int
	Refusal     error

	// ops has the problem's own g, without any materials.
	ops *equation.Operators
	// system is the window, and past the state before it.
	system        *window.System
	past          [][]float64
	stagesPerStep int
	// The window has so many stages on all ranks, and this rank's begin with firstStage.
	stages, firstStage int
	// unit turns a lane's values into the user's, and the equations are divided by scale.
	unit, scale float64
	lanes       [2][]lane
}

// lane is one evaluation of g.
type lane struct {
	// at counts through this rank's panels.
	at int
	// weight is the scheme's factor, over the system's scale.
	time, weight float64
	// fixed holds the values of the fixed rows. State is nil, or all values, at the window's start.
	fixed, state []float64
}

// NewTerm returns that of a nonlinear equation. It is collective in space, and failures go to the team.
func NewTerm(ops *equation.Operators) *Term {
	t := &Term{setting: &setting{ops: ops.WithoutMaterials()}, ops: ops}
	if ops.Materials == nil {
		t.kind = newKind(t.setting)
		return t
	}
	all := newMaterials(t.setting, ops)
	t.kind = all
	if ops.Stores() {
		t.stores = all
	}
	return t
}

// newKind returns the kind of the problem's own g.
func newKind(s *setting) kind {
	if s.ops.Nonlinear.IsLocal() {
		return &local{setting: s}
	}
	return &coupled{setting: s}
}

// Storage implements window.Term.
func (t *Term) Storage() window.Storage {
	if t.stores == nil {
		return nil
	}
	return t.stores
}

// Move returns nil, or a better way than a sum to add a length of a change to a start. It is for refine.Newton.Move.
func (t *Term) Move() func(u, start, change *core.Vector[float64], length float64) {
	if t.stores == nil || t.system.Steps > 1 {
		return nil
	}
	return t.stores.moveByEnergy
}

// Open turns to a window that starts from the given solutions, the oldest first. It adds their surplus to the data.
// It is collective in space.
func (t *Term) Open(system *window.System, data *window.Data, past [][]float64) {
	stages, start := int(system.Layout), past[len(past)-1]
	t.system, t.past, t.scale = system, past, system.Scale
	t.stagesPerStep = stages
	t.stages, t.firstStage, t.unit, t.lanes, t.isKept, t.Refusal = system.Steps*stages, system.OwnFirst*stages, data.Unit, [2][]lane{}, false, nil
	for n, step := range system.Own {
		before, state := data.BoundaryBefore, start
		if n > 0 {
			before = data.Boundary[n*stages-1]
		}
		if system.OwnFirst+n > 0 {
			state = nil
		}
		for j, k := 0, step.Past()-1; j < stages; j++ {
			at := system.Lane(n) + j
			t.lanes[window.AtStages] = append(t.lanes[window.AtStages], lane{at, step.A[k+1+j].Time, step.OwnForce(j) / system.Scale, data.Boundary[n*stages+j], nil})
			if step.HasForce(k) {
				t.lanes[window.AtStart] = append(t.lanes[window.AtStart], lane{at, step.A[k].Time, step.Force[j][k] / system.Scale, before, state})
			}
		}
	}
	if t.stores != nil {
		t.stores.loadPast(data.F)
	}
}

// Keep evaluates g at the stages u, for a survey and for the next residual, which must be that of u. It is collective,
// and reports whether u is in range.
func (t *Term) Keep(u *core.Vector[float64]) bool {
	t.Refusal = nil
	t.evaluate(window.AtStages, u)
	t.Evaluations += len(t.lanes[window.AtStages])
	refused := []float64{0}
	if t.Refusal != nil {
		refused[0] = 1
	}
	t.ops.Team.Max(refused)
	t.isKept = true
	return refused[0] == 0
}

// SubtractValue implements window.Term.
func (t *Term) SubtractValue(site window.Site, dst, x *core.Vector[float64]) {
	if !t.isKept {
		t.evaluate(site, x)
		t.Evaluations += len(t.lanes[site])
	}
	t.isKept = false
	t.subtract(site, dst)
}

// MoveStart takes from r what g' and the capacities make of a small change of the state, which is in the user's units.
// It is collective in space.
func (t *Term) MoveStart(r *core.Vector[float64], changes [][]float64, unit float64) {
	if t.stores != nil {
		t.stores.loadChange(r, changes, unit)
	}
	if lanes := t.lanes[window.AtStart]; len(lanes) > 0 && lanes[0].state != nil {
		x := r.Scratch()
		defer x.Release()
		x.Zero()
		t.ops.ToPanel(x.Panel(0), changes[len(changes)-1])
		x.Scale(1/unit, x)
		t.SubtractSlope64(window.AtStart, r, x)
	}
}

// note keeps a refusal, and tells the team of any other error.
func (s *setting) note(err error) {
	if errors.Is(err, fault.ErrOutOfRange) {
		s.Refusal = err
	} else {
		s.ops.Team.Fail(err)
	}
}

// eachPanel visits this rank's panels, with their lanes and the place of the first in the site's list.
func (s *setting) eachPanel(site window.Site, visit func(panel, first int, lanes []lane)) {
	all, used := s.lanes[site], core.Lanes/s.stagesPerStep*s.stagesPerStep
	for first := 0; first < len(all); first += used {
		visit(first/used, first, all[first:min(first+used, len(all))])
	}
}
