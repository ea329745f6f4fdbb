package native

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fallback"
)

type goTransform[T core.Float] struct{ *fallback.DST[T] }

func (goTransform[T]) Close() error { return nil }

func newGoTransform[T core.Float](n int) (Transform[T], error) {
	dst, err := fallback.NewDST[T](n)
	return goTransform[T]{dst}, err
}
