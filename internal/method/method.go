// Package method names the methods. Each solves one window at a time for package driver.
package method

import (
	"context"
	"slices"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method/paradiag"
	"github.com/parasine/parasine/internal/method/sequential"
	"github.com/parasine/parasine/internal/method/sine"
)

// New sets a method up for an equation. It is collective.
type New func(ctx context.Context, eq *equation.Equation, options driver.Options) (driver.Method, error)

type entry struct {
	name string
	new  New
	// isGeneral says that it takes a general equation.
	isGeneral bool
}

// registry starts with the default.
var registry = []entry{
	{"auto", newAuto, true},
	{paradiag.Name, paradiag.New, true},
	{"cg", sine.CG.New, false},
	{"uzawa", sine.Uzawa.New, false},
	{"gmres", sine.GMRES.New, false},
	{"minres", sine.MINRES.New, false},
	{sequential.Name, sequential.New, true},
}

// CGIfAble is the C library's default, which Names leaves out: CG, but auto for a general equation.
const CGIfAble = "cg-if-able"

func newCGIfAble(ctx context.Context, eq *equation.Equation, options driver.Options) (driver.Method, error) {
	if eq.IsGeneral {
		return newAuto(ctx, eq, options)
	}
	return sine.CG.New(ctx, eq, options)
}

// Names lists the methods, the default first.
func Names() (names []string) {
	for _, e := range registry {
		names = append(names, e.name)
	}
	return names
}

// TakesGeneral reports whether the method of that name, which must exist, takes a general equation.
func TakesGeneral(name string) bool {
	return name == CGIfAble || registry[slices.Index(Names(), name)].isGeneral
}

// Find returns the method of that name.
func Find(name string) (New, error) {
	if name == CGIfAble {
		return newCGIfAble, nil
	}
	if at := slices.Index(Names(), name); at >= 0 {
		return registry[at].new, nil
	}
	return nil, fault.Invalidf("there is no method %q; choose one of %v", name, Names())
}
