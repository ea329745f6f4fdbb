package overlap

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
)

func TestAnyCommunicatorHasAnExchanger(t *testing.T) {
	exchanger := Of(core.Serial())
	sends, receives := []core.Message{{Data: []byte{1, 2}}}, []core.Message{{Data: make([]byte, 2)}}
	require.NoError(t, exchanger.BeginExchange(sends, receives)())
	assert.Equal(t, sends, receives)
	assert.ErrorIs(t, exchanger.BeginExchange(sends, nil)(), core.ErrInvalid)
}
