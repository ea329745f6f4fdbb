package setup

import (
	"errors"
	"fmt"
	"strings"

	"github.com/parasine/parasine/internal/machine/fault"
)

// flagNames maps the library's remedies to the command's. Of two phrases that begin alike, the longer comes first.
var flagNames = strings.NewReplacer(
	"give both triangles", "pass --symmetric to mirror it",
	"set Problem.General", "pass --general",
	"check the Jacobian, or take", "take",
	"Problem.FindFixed", "--fixed auto",
	"Problem.FixedValues", "--fixed-values",
	"Problem.Fixed", "--fixed",
)

// Reword returns the library's notes or warnings, with flags for remedies and the user's numbers for unknowns. It is never nil.
func (p *Problem) Reword(texts []string) []string {
	rewritten := make([]string, len(texts))
	for k, text := range texts {
		rewritten[k] = p.inUserNumbers(flagNames.Replace(text))
	}
	return rewritten
}

// reworded is an error of the library, in the command's words.
type reworded struct {
	cause   error
	message string
}

func (e reworded) Error() string { return e.message }
func (e reworded) Unwrap() error { return e.cause }

// Explain puts an error of the solver in the command's terms: remedies are flags, unknowns have the user's numbers, and a
// blamed matrix has its file's name.
func (p *Problem) Explain(err error) error {
	if err == nil {
		return nil
	}
	err = reworded{err, p.inUserNumbers(flagNames.Replace(err.Error()))}
	blame, ok := errors.AsType[*fault.MatrixError](err)
	switch {
	case !ok:
	case blame.Term == fault.Mass && p.spec.Mass != "":
		return fmt.Errorf("%s: %w", p.spec.Mass, err)
	case 0 <= blame.Term && blame.Term < len(p.spec.Stiffness):
		return fmt.Errorf("%s: %w", p.spec.Stiffness[blame.Term], err)
	}
	return err
}
