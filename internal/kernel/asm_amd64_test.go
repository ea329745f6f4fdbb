//go:build (!cgo || purego) && !gokernels

package kernel

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"golang.org/x/sys/cpu"
)

func needAVX2(t *testing.T) {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		t.Skip("this processor lacks AVX2 or FMA")
	}
}

func TestThePureGoBuildChoosesTheAssembly(t *testing.T) {
	needAVX2(t)
	assert.IsType(t, assembly[float32]{}, Best[float32]())
	assert.IsType(t, assembly[float64]{}, Best[float64]())
	assert.Equal(t, assembly[float32]{}.slowness(), Slowness())
}

func TestTheAssemblyFlushesDenormals(t *testing.T) {
	needAVX2(t)
	for value, factor := range map[float32]float32{1e-37: 1e-3, 1e-40: 1e3} { // a denormal result, and a denormal input
		x := slices.Repeat([]float32{value}, Lanes)
		Best[float32]().Combine(x, factor, x, 0, x)
		assert.Equal(t, make([]float32, Lanes), x)
	}
}
