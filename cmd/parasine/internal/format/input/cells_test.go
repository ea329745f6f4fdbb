package input

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/machine/fault"
)

func FuzzCells(f *testing.F) {
	f.Add("0 1 4 3\n1 2 5 # a triangle\n")
	f.Add("a,b,c,d\r\n2,3,6,\r\n1,2,5,4.0\r\n2,6,5,NaN")
	f.Add("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
	f.Fuzz(func(t *testing.T, file string) {
		c, err := parse(strings.NewReader(file), source{isCells: true})
		if err != nil {
			require.ErrorIs(t, err, fault.ErrInvalid)
		} else if c.table != nil {
			require.Len(t, c.table.Values, c.table.Rows*c.table.Cols)
		}
	})
}
