package setup

import (
	"fmt"
	"math"

	"github.com/parasine/parasine/cmd/parasine/internal/digest"
	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/internal/scheme"
)

// setFingerprint hashes what determines the solution. Checkpoints store the result, so a change here needs a new
// version of their format. It is collective.
func (b *builder) setFingerprint() error {
	d, c := digest.New(), b.contents
	if b.Model != nil {
		d.Text(fmt.Sprintf("%s %d %t", b.spec.Model, b.Model.Cells(), b.spec.Rough))
	}
	d.Text(fmt.Sprintf("stiffness %d %t", len(c.Stiffness), b.spec.Negate))
	for _, a := range c.Stiffness {
		if err := d.Spread(a); err != nil {
			return err
		}
	}
	for _, m := range c.Mass {
		d.Text("mass")
		if err := d.Spread(m); err != nil {
			return err
		}
	}
	if c.Load != nil {
		d.Text("load")
		d.Matrix(c.Load)
	}
	if value, isNumber := number(b.spec.Initial); isNumber && (value != 0 || b.Model != nil) {
		d.Text("constant")
		d.Numbers([]float64{value})
	}
	d.Text("initial")
	d.Numbers(c.initial)
	d.Text("times")
	d.Numbers(b.Times)
	isEuler := b.Scheme == scheme.Euler
	if b.Accuracy != 0 { // not its value, which a resumed run may loosen
		d.Text("own steps")
	} else if !isEuler {
		d.Text(fmt.Sprint("scheme ", b.Scheme.Name, " ", b.Scheme.Stages()))
	}
	sample := func(name string, given scheme.Schedule, schedule *input.PiecewiseLinear, columns int) {
		d.Text(name)
		values := make([]float64, columns)
		for _, t := range b.Times[1:] {
			if isEuler {
				sampleForVersion1(values, given, t)
			} else {
				schedule.At(values, t)
			}
			d.Numbers(values)
		}
		if isEuler {
			return
		}
		// These fix the values within the steps too. The times of stages would not do: their last bits may differ between machines.
		schedule.At(values, b.Times[0])
		d.Numbers(values)
		for _, row := range schedule.RowsWithin(b.Times[0], b.Times[len(b.Times)-1]) {
			d.Numbers(row)
		}
	}
	if b.weights != nil {
		sample("weights", b.givenWeights, b.weights, b.termCount())
	}
	if b.inputs != nil {
		sample("input", b.givenInputs, b.inputs, b.inputCount())
	}
	b.digestFixed(d)
	if b.General {
		d.Text("general")
	}
	if b.radiation != nil {
		d.Text("radiation")
		d.Numbers(b.radiation)
	}
	if c.Radiation != nil {
		d.Text("radiation matrix")
		if err := d.Spread(c.Radiation); err != nil {
			return err
		}
	}
	digestProperties(d, "capacity", b.capacities)
	digestProperties(d, "conductivity", b.conductivities)
	b.digestStart(d)
	for _, event := range b.Events { // the kept steps have met none of these, but may have met others
		d.Text(fmt.Sprint("stop ", event.Sensor, " ", event.Direction))
		d.Numbers([]float64{event.Level})
	}
	b.Fingerprint = d.Sum()
	return nil
}

// digestStart adds the period, and what determines an initial value that is to be found. That value's own bits may differ
// from run to run. It adds nothing to the hash of a problem with neither.
func (b *builder) digestStart(d *digest.Digest) {
	if b.spec.Period != 0 {
		d.Text("period")
		d.Numbers([]float64{b.spec.Period})
	}
	if !b.spec.FindsInitial() {
		return
	}
	d.Text(b.spec.Initial)
	start := b.Times[0]
	for _, schedule := range []*input.PiecewiseLinear{b.weights, b.inputs} {
		if schedule == nil {
			continue
		}
		values := make([]float64, len(schedule.Schedule[0])-1)
		schedule.At(values, start)
		d.Numbers(values)
		for _, row := range schedule.RowsWithin(start, start+b.spec.Period) {
			d.Numbers(row)
		}
	}
}

// sampleForVersion1 gives the bits that Euler's checkpoints hash. They come from the rows as given, whose jumps have not been
// moved onto the steps. A time that passes a jump only by rounding has the earlier row.
func sampleForVersion1(dst []float64, rows scheme.Schedule, t float64) {
	next := rows.FirstRowFrom(t)
	if next >= 2 && rows[next-1][0] == rows[next-2][0] && t-rows[next-1][0] <= scheme.JumpSlack*math.Abs(t) {
		copy(dst, rows[next-2][1:])
		return
	}
	rows.Before(dst, t, next)
}

func digestProperties(d *digest.Digest, name string, properties []input.Property) {
	for _, property := range properties {
		d.Text(name)
		d.Numbers(property.U)
		d.Numbers(property.Values)
	}
}

// digestFixed adds nothing to the hash of a problem without fixed unknowns.
func (b *builder) digestFixed(d *digest.Digest) {
	if b.spec.Fixed == findFixed {
		d.Text("find fixed")
	}
	if b.fixed != nil {
		d.Text(fmt.Sprint("fixed ", b.fixed))
	}
	if value, isNumber := number(b.spec.FixedValues); isNumber {
		d.Text("fixed constant")
		d.Numbers([]float64{value})
	}
	if g := b.fixedValues; g.Rows > 0 {
		d.Text(fmt.Sprint("fixed values ", g.Cols, g.Start, g.Index))
		d.Numbers(g.Value)
	}
}
