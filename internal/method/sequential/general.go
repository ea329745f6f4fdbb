package sequential

import (
	"context"
	"math"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/spatial"
)

// newGeneral steps a general equation: by its LU factors where that is sound and fast, or else by ParaDiag on single steps.
func newGeneral(ctx context.Context, eq *equation.Equation, options driver.Options) (driver.Method, error) {
	const lanesLost = 10 // by windows of one step
	seconds := 0.0
	switch options.Spatial {
	case spatial.Auto:
		seconds = lanesLost * lanes.Seconds(eq)
	case spatial.Direct.Traits().Name:
		seconds = math.Inf(1)
	}
	if m, err := NewIfFaster(ctx, eq, options, seconds); m != nil || err != nil {
		return m, err
	}
	return newStaged(ctx, eq, options)
}

// canFactor reports whether a general equation can be stepped as a symmetric one is. Its errors must not grow.
func canFactor(eq *equation.Equation) bool {
	if !eq.Constant || eq.Nonlinear != nil || eq.MatrixFree || eq.Rows.Shared() || eq.Scheme.Stages() > 1 {
		return false
	}
	a, err := eq.At(eq.Times[1])
	return err == nil && eq.GrowthRate(a)*eq.Span() <= driver.Harmless
}
