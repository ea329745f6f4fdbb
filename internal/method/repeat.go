package method

import (
	"context"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/method/sequential"
)

// Serves reports whether auto would plainly keep a method, for many runs like the equation's present one.
func Serves(m driver.Method, eq *equation.Equation, options driver.Options, outlook equation.Outlook) bool {
	if stepping, ok := m.(*sequential.Method); ok {
		return stepping.IsExact() && eq.Constant && !outlook.IsUnsteady
	}
	return !mayStepRepeatedly(eq, options) || eq.Steps() >= core.Lanes
}

func mayStepRepeatedly(eq *equation.Equation, o driver.Options) bool {
	return isPlain(o) && eq.Scheme.Stages() == 1 && !eq.MatrixFree && eq.Team.Time().Size() == 1
}

// Rival returns a method that should be faster than one in use over the equation's outlook, or nil. It is collective.
func Rival(ctx context.Context, inUse driver.Method, eq *equation.Equation, options driver.Options) (driver.Method, error) {
	stepping, err := sequential.NewToReplace(ctx, inUse, eq, options, lanes.Seconds(eq))
	if _, isStepping := inUse.(*sequential.Method); stepping == nil && err == nil && isStepping {
		return newOnLanes(ctx, eq, options)
	}
	if stepping == inUse {
		return nil, nil
	}
	return stepping, err
}
