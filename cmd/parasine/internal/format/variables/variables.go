// Package variables picks one matrix from a file that may hold several, in one pass over it.
package variables

import (
	"fmt"
	"strings"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

const mostListed = 30

// A Choice is offered each variable of a file in turn.
type Choice struct {
	// Name is the variable that is wanted. If it is empty, just one must fit.
	Name string
	// Vector says that only a row or a column fits.
	Vector bool
	// Indices says that a list of unknowns is wanted.
	Indices bool

	listed           []string
	numeric, fitting int
	chosen           bool
	matrix           sparse.CSR
	err              error
}

// Offer notes a numeric variable, and reads it if it may be the one that is wanted.
func (c *Choice) Offer(name string, rows, cols int64, read func() (sparse.CSR, error)) {
	c.list(name, fmt.Sprintf("%d × %d", rows, cols))
	if min(rows, cols) == 0 {
		c.choose(name == c.Name, name, refusal("it is empty; check the program that wrote it"))
		return
	}
	// A single number beside other variables is a parameter, and no rival to them.
	fits := max(rows, cols) > 1 && (!c.Vector || min(rows, cols) == 1)
	c.numeric++
	if fits {
		c.fitting++
	}
	c.choose(name == c.Name || c.Name == "" && (c.numeric == 1 || fits && c.fitting == 1), name, read)
}

// OfferComplex notes a complex variable, which is a rival to the others though it cannot be read.
func (c *Choice) OfferComplex(name string, rows, cols int64) {
	c.Offer(name, rows, cols, refusal("it is complex, but parasine solves real problems; save a real matrix"))
}

// OfferOther notes a variable that is not a matrix. Its kind is a phrase such as "a cell array".
func (c *Choice) OfferOther(name, kind string) {
	c.list(name, kind)
	c.choose(name == c.Name, name, refusal("it is "+kind+", not a matrix; save the matrix as a variable of its own"))
}

// Concerns reports whether the wanted variable may be the given one, or a field at some depth in it.
func (c *Choice) Concerns(name string) bool {
	return c.Name == "" || strings.HasPrefix(c.Name+".", name+".")
}

func refusal(reason string) func() (sparse.CSR, error) {
	return func() (sparse.CSR, error) { return sparse.CSR{}, fault.Invalidf("%s", reason) }
}

func (c *Choice) choose(wanted bool, name string, read func() (sparse.CSR, error)) {
	if !wanted {
		return
	}
	c.chosen = true
	c.matrix, c.err = read()
	if c.err != nil {
		c.err = fault.Invalidf("variable %s: %w", text.Quote(name), c.err)
	}
}

func (c *Choice) list(name, kind string) {
	if len(c.listed) < mostListed {
		c.listed = append(c.listed, fmt.Sprintf("%s (%s)", text.Quote(name), kind))
	} else if len(c.listed) == mostListed {
		c.listed = append(c.listed, "…")
	}
}

// Result returns the matrix, once every variable has been offered. Its entries are finite.
func (c *Choice) Result() (sparse.CSR, error) {
	var err error
	switch listed := strings.Join(c.listed, ", "); {
	case listed == "":
		err = fault.Invalidf("the file holds no variables; save it again")
	case c.Name != "" && !c.chosen:
		err = fault.Invalidf("there is no matrix %s; choose from %s", text.Quote(c.Name), listed)
	case !c.chosen:
		err = fault.Invalidf("the file holds no matrix, only %s; save the matrix as a variable of its own", listed)
	case c.Name == "" && c.numeric > 1 && c.fitting != 1:
		err = fault.Invalidf("the file holds several variables; add :NAME to its name to choose from %s", listed)
	default:
		return c.matrix, c.err
	}
	return sparse.CSR{}, err
}
