// Package digest hashes numbers and matrices with SHA-256, to the same result on every machine.
package digest

import (
	"crypto/sha256"
	"encoding"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash"
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// Digest takes a sequence of items. Each comes with its length, so that no two sequences run together alike.
type Digest struct {
	hash    portableHash
	pending []byte
}

// portableHash is a hash whose state can go to another rank.
type portableHash interface {
	hash.Hash
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// New returns an empty digest.
func New() *Digest { return &Digest{hash: sha256.New().(portableHash)} }

func (d *Digest) word(w uint64) {
	d.pending = binary.LittleEndian.AppendUint64(d.pending, w)
	if len(d.pending) >= 1<<14 {
		d.flush()
	}
}

func (d *Digest) flush() {
	d.hash.Write(d.pending)
	d.pending = d.pending[:0]
}

// Text adds a label.
func (d *Digest) Text(text string) {
	d.word(uint64(len(text)))
	d.pending = append(d.pending, text...)
}

// Numbers adds a vector.
func (d *Digest) Numbers(values []float64) {
	d.word(uint64(len(values)))
	for _, v := range values {
		d.word(math.Float64bits(v))
	}
}

// Matrix adds a matrix's shape and non-zero entries.
func (d *Digest) Matrix(m *core.Matrix) { _ = d.Spread(spread.Whole(m)) } // one process cannot fail

// Spread is Matrix for a matrix that ranks share. They hash their rows in turn. It is collective.
func (d *Digest) Spread(a *spread.Matrix) error {
	// Only rank 0's state goes on, which must not hide that of another.
	if err := a.Ranks.Same("problems", d.Sum()); err != nil {
		return err
	}
	d.word(uint64(a.Rows)<<32 | uint64(a.Cols))
	d.word(uint64(a.Entries))
	valuesErr := d.inTurn(a.Ranks, func() {
		for _, v := range a.Own.Value {
			d.word(math.Float64bits(v))
		}
	})
	positionsErr := d.inTurn(a.Ranks, func() {
		for k := range a.Own.Rows {
			columns, _ := a.Own.Row(k)
			for _, column := range columns {
				d.word(uint64(a.First+k)<<32 | uint64(column))
			}
		}
	})
	return a.Ranks.Agree(errors.Join(valuesErr, positionsErr))
}

// inTurn passes the state of the hash from rank to rank, and each adds its items.
func (d *Digest) inTurn(ranks *spread.Ranks, add func()) error {
	d.flush()
	state, err := d.hash.AppendBinary(nil)
	ranks.Relay(state, func() {
		err = errors.Join(err, d.hash.UnmarshalBinary(state))
		add()
		d.flush()
		_, failure := d.hash.AppendBinary(state[:0])
		err = errors.Join(err, failure)
	})
	return errors.Join(err, d.hash.UnmarshalBinary(state))
}

// Sum returns the hash of all that has been added, in hexadecimal.
func (d *Digest) Sum() string {
	d.flush()
	return hex.EncodeToString(d.hash.Sum(nil))
}
