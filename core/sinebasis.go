package core

import (
	"cmp"
	"time"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/parallel"
)

type direction int

const (
	toFrequencies direction = iota // (2/N) Φ⁻ᵀ
	toSteps                        // Φ⁻¹
)

// sineBasis changes a vector's basis in time.
type sineBasis[T Float] struct {
	transform Transform[T]
	steps     int
	tiles     [][]T  // one for each worker
	matrices  [2][]T // for each direction, as [panel][step][lane]
}

// maxDenseSteps is the longest window on which a SIMD product with the sine matrix beats a fast transform.
const maxDenseSteps = 256

// apply transforms each row of x in time. Across ranks it transposes first, so that a rank has all steps of
// some rows, and afterwards back.
func (b *sineBasis[T]) apply(d direction, dst, x *Vector[T]) {
	team := x.team
	defer addTime(&team.timings.Transform, time.Now())
	dst.mustMatch(x)
	if team.time.Size() == 1 {
		team.Fail(b.applyLocally(d, dst, x))
		return
	}
	firstRow, endRow := parallel.Share(x.rows, team.time.Size(), team.time.Rank())
	shape := Vector[T]{team: team, kernels: x.kernels, rows: endRow - firstRow, steps: x.steps, end: x.steps}
	in, out := shape.Scratch(), shape.Scratch()
	defer in.Release()
	defer out.Release()
	team.exchange(byRows(x), bySteps(in))
	team.Fail(b.applyLocally(d, out, in))
	team.exchange(bySteps(out), byRows(dst))
}

// byRows cuts each panel into the runs of rows that the time ranks transform. Runs are contiguous, so nothing is packed.
func byRows[T Float](v *Vector[T]) []Message {
	var messages []Message
	for peer := range v.team.time.Size() {
		first, end := parallel.Share(v.rows, v.team.time.Size(), peer)
		for p := 0; p < v.Panels() && first < end; p++ {
			messages = append(messages, Message{peer, kernel.Bytes(v.Panel(p)[first*Lanes : end*Lanes])})
		}
	}
	return messages
}

// bySteps assigns each panel of a transposed vector to the rank that owns its steps.
func bySteps[T Float](v *Vector[T]) []Message {
	var messages []Message
	for peer := range v.team.time.Size() {
		first, end := v.team.Owned(peer, v.steps)
		for step := first; step < end && v.rows > 0; step += Lanes {
			messages = append(messages, Message{peer, kernel.Bytes(v.Panel(step / Lanes))})
		}
	}
	return messages
}

func (b *sineBasis[T]) applyLocally(d direction, dst, x *Vector[T]) error {
	if b.steps <= maxDenseSteps && x.kernels.Name() != "go" {
		return b.applyDense(d, dst, x)
	}
	// A tile holds a few rows as plain series, which spares the transform the panels' power-of-two strides.
	const tileRows = 16
	if b.tiles == nil {
		b.tiles = make([][]T, x.team.threads)
	}
	failures := make([]error, x.team.threads)
	parallel.Runs(x.workers(), (x.rows+tileRows-1)/tileRows, func(worker, first, end int) {
		if b.tiles[worker] == nil {
			b.tiles[worker] = make([]T, tileRows*b.steps)
		}
		for from := first * tileRows; from < min(end*tileRows, x.rows); from += tileRows {
			count := min(tileRows, x.rows-from)
			tile := b.tiles[worker][:count*b.steps]
			for p := range x.Panels() {
				for i := range count {
					copy(tile[i*b.steps+p*Lanes:(i+1)*b.steps], kernel.Row(x.Panel(p), from+i)[:])
				}
			}
			failures[worker] = cmp.Or(failures[worker], b.transformSeries(d, tile))
			for p := range x.Panels() {
				for i := range count {
					row := kernel.Row(dst.Panel(p), from+i)[:]
					clear(row[copy(row, tile[i*b.steps+p*Lanes:(i+1)*b.steps]):])
				}
			}
		}
	})
	return cmp.Or(failures...)
}

// transformSeries applies Φ⁻¹ = DST2 / 2, or (2/N) Φ⁻ᵀ, which is DST3 / N after doubling the last entry.
func (b *sineBasis[T]) transformSeries(d direction, series []T) error {
	scale, transform := T(0.5), b.transform.DST2
	if d == toFrequencies {
		scale, transform = 1/T(b.steps), b.transform.DST3
		for last := b.steps - 1; last < len(series); last += b.steps {
			series[last] *= 2
		}
	}
	for k := range series {
		series[k] *= scale
	}
	return transform(series)
}

func (b *sineBasis[T]) applyDense(d direction, dst, x *Vector[T]) error {
	n := b.steps
	if b.matrices[d] == nil {
		columns := make([]T, n*n)
		for k := range n {
			columns[k*n+k] = 1
		}
		if err := b.transformSeries(d, columns); err != nil {
			return err
		}
		b.matrices[d] = make([]T, x.Panels()*n*Lanes)
		for at, v := range columns {
			k, j := at/n, at%n
			b.matrices[d][(j/Lanes*n+k)*Lanes+j%Lanes] = v
		}
	}
	const tileRows = 128
	parallel.Runs(x.workers(), x.rows, func(_, from, end int) {
		for ; from < end; from += tileRows {
			to := min(from+tileRows, end)
			for p := range x.Panels() {
				x.kernels.Mix(dst.Panel(p)[from*Lanes:to*Lanes], x.data[from*Lanes:], x.rows*Lanes,
					b.matrices[d][p*n*Lanes:(p+1)*n*Lanes])
			}
		}
	})
	return nil
}
