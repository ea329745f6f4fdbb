package fault_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

var frontEnd = fault.Wording{
	Number:   func(unknown int) int { return unknown + 100 },
	Remedies: map[string]string{string(fault.Fixed): "--fixed"},
}

func TestEachFrontEndWordsAnError(t *testing.T) {
	loose := fault.Invalidf("unknown %d (row %d): use %s", fault.Unknown(4), fault.Row(4), fault.Fixed)
	const library, worded = "unknown 4 (row 5): use Problem.Fixed", "unknown 104 (row 105): use --fixed"
	for name, c := range map[string]struct {
		err             error
		library, worded string
	}{
		"alone":          {loose, library, worded},
		"wrapped by fmt": {fmt.Errorf("step 4: %w; sorry", loose), "step 4: " + library + "; sorry", "step 4: " + worded + "; sorry"},
		"joined":         {errors.Join(loose, io.EOF, loose), library + "\nEOF\n" + library, worded + "\nEOF\n" + worded},
		"blamed":         {&fault.MatrixError{Err: loose}, library, worded},
		"quoted": {
			fault.NotConverged(fault.ErrDiverged, "(%v)", fault.Errorf("g: %w", loose)),
			"not converged: (g: " + library + ")", "not converged: (g: " + worded + ")",
		},
		"worded already":     {frontEnd.Explain(loose), worded, worded},
		"plain look-alike":   {errors.New(library), library, library},
		"repeated arguments": {fault.Errorf("(%d, %d) and (%[2]d, %[1]d)", fault.Row(0), fault.Row(1)), "(1, 2) and (2, 1)", "(101, 102) and (102, 101)"},
		"other remedy":       {fault.Errorf("%.1f%%: %s", 0.25, fault.FindFixed), "0.2%: Problem.FindFixed", "0.2%: Problem.FindFixed"},
		"strange text":       {fault.Errorf("%s, row %d", "\uFDD0", fault.Row(1)), "\uFDD0, row 2", "\uFDD0, row 2"},
	} {
		t.Run(name, func(t *testing.T) {
			assert.EqualError(t, c.err, c.library)
			explained := frontEnd.Explain(c.err)
			assert.EqualError(t, explained, c.worded)
			assert.ErrorIs(t, explained, c.err)
		})
	}
	assert.NoError(t, frontEnd.Explain(nil))
}

func TestAgreeGivesAllRanksTheErrorOfTheLowest(t *testing.T) {
	const ranks, noBlame = 3, -2
	loose := fmt.Errorf("A: %w", fault.Invalidf("row %d: use %s", fault.Row(4), fault.Fixed))
	for name, c := range map[string]struct {
		own    [ranks]error
		worded [ranks]string
		kinds  []error
		blamed int
	}{
		"values survive": {
			own:    [ranks]error{nil, loose, nil},
			worded: [ranks]string{"rank 1: A: row 105: use --fixed", "A: row 105: use --fixed", "rank 1: A: row 105: use --fixed"},
			kinds:  []error{fault.ErrInvalid}, blamed: noBlame,
		},
		"the lowest wins": {
			own:    [ranks]error{nil, fault.NotConverged(fault.ErrDiverged, "no"), loose},
			worded: [ranks]string{"rank 1: not converged: no", "not converged: no", "rank 1: not converged: no"},
			kinds:  []error{fault.ErrNotConverged, fault.ErrDiverged}, blamed: noBlame,
		},
		"the same error names no rank": {
			own:    [ranks]error{context.Canceled, context.Canceled, context.Canceled},
			worded: [ranks]string{"context canceled", "context canceled", "context canceled"},
			kinds:  []error{context.Canceled}, blamed: noBlame,
		},
		"the blame survives": {
			own:    [ranks]error{nil, nil, &fault.MatrixError{Term: fault.Mass, Err: errors.New("\xff")}},
			worded: [ranks]string{"rank 2: \xff", "rank 2: \xff", "\xff"},
			blamed: fault.Mass,
		},
	} {
		t.Run(name, func(t *testing.T) {
			memcomm.Run(ranks, func(comm core.Communicator) {
				assert.NoError(t, fault.Agree(comm, nil))
				err := fault.Agree(comm, c.own[comm.Rank()])
				assert.EqualError(t, frontEnd.Explain(err), c.worded[comm.Rank()])
				var matched []error
				for _, kind := range []error{fault.ErrInvalid, fault.ErrGeneral, fault.ErrNotConverged, fault.ErrDiverged, context.Canceled} {
					if errors.Is(err, kind) {
						matched = append(matched, kind)
					}
				}
				assert.Equal(t, c.kinds, matched)
				blamed := noBlame
				if blame, ok := errors.AsType[*fault.MatrixError](err); ok {
					blamed = blame.Term
				}
				assert.Equal(t, c.blamed, blamed)
			})
		})
	}
}

func TestRowsCanCountFromZero(t *testing.T) {
	message := fault.Messagef("row 1 of the table, counting from 1, spoils entry (%d, %d), counting from 1", fault.Row(4), fault.Row(6))
	wording := fault.Wording{Remedies: map[string]string{string(fault.CountingFromOne): "counting from 0"}}
	assert.Equal(t, "row 1 of the table, counting from 1, spoils entry (5, 7), counting from 1", message.String())
	assert.Equal(t, "row 1 of the table, counting from 1, spoils entry (4, 6), counting from 0", wording.Say(message))
}
