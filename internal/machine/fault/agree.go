package fault

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// Ranks is the part of a communicator that spreads an error.
type Ranks interface {
	Rank() int
	Size() int
	Max(x []float64) error
	Broadcast(data []byte, root int) error
}

// kinds lists what survives the trip to another rank, beside the message and the matrix to blame.
var kinds = [...]error{
	ErrInvalid, ErrNotDefinite, ErrGeneral, ErrOutOfRange, ErrNotConverged, ErrIterationLimit, ErrRoundingLimit, ErrDiverged,
	context.Canceled, context.DeadlineExceeded,
}

// Agree returns, on every rank, the error of the lowest rank that has one, or nil. It is collective.
func Agree(ranks Ranks, own error) error {
	size, rank := ranks.Size(), ranks.Rank()
	claim, length := []float64{0}, []float64{0}
	if own != nil {
		claim[0] = float64(size - rank)
	}
	if err := ranks.Max(claim); err != nil || claim[0] == 0 {
		return err
	}
	root := size - int(claim[0])
	var message []byte
	if rank == root {
		message = encode(own)
		length[0] = float64(len(message))
	}
	if err := ranks.Max(length); err != nil {
		return err
	}
	if rank != root {
		message = make([]byte, int(length[0]))
	}
	if err := ranks.Broadcast(message, root); err != nil {
		return err
	}
	if own != nil && string(encode(own)) == string(message) {
		return own
	}
	return decode(message, root)
}

// noTerm stands in an encoded error for the matrix that it does not blame.
const noTerm = math.MinInt32

func encode(err error) []byte {
	var matches uint16
	for k, kind := range kinds {
		if errors.Is(err, kind) {
			matches |= 1 << k
		}
	}
	term := int32(noTerm)
	if blame, ok := errors.AsType[*MatrixError](err); ok {
		term = int32(blame.Term)
	}
	return append(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint16(nil, matches), uint32(term)), err.Error()...)
}

func decode(message []byte, root int) error {
	err := fmt.Errorf("rank %d: %s", root, message[6:])
	for k, kind := range kinds {
		if binary.LittleEndian.Uint16(message)&(1<<k) != 0 {
			err = Mark(kind, err)
		}
	}
	if term := int32(binary.LittleEndian.Uint32(message[2:])); term != noTerm {
		return &MatrixError{Term: int(term), Err: err}
	}
	return err
}
