package reduced

import "gonum.org/v1/gonum/floats"

// sensorReader reads the sensors at the outputs of a marcher's blocks. It is not collective.
type sensorReader struct {
	marcher *marcher
	// These give the sensors from the amplitudes and from w. They are nil without sensors.
	ofModes, ofInputs *small
	readings          *tall
	// first holds the sensors at u₀, and y those at the latest output.
	first, y []float64
}

func (m *model) newSensorReader(marcher *marcher) *sensorReader {
	sensors := m.functionals.sensors
	r := &sensorReader{marcher: marcher, first: m.firstSensors, y: make([]float64, sensors.count()), readings: newTall(blockPieces, sensors.count())}
	if len(r.y) > 0 {
		r.ofModes, r.ofInputs = smallOf(sensors.of(marcher.readings)), smallOf(m.sensorsOfInputs)
	}
	return r
}

// each visits the outputs of a block, until the first error.
func (r *sensorReader) each(b *block, visit func(output int, y []float64) error) error {
	if len(r.y) == 0 {
		return nil
	}
	multiply(1, r.readings, r.marcher.atOutputs, r.ofModes, len(b.outputs), false)
	multiply(1, r.readings, b.inputs, r.ofInputs, len(b.outputs), true)
	for k, output := range b.outputs {
		r.readings.getRow(r.y, k)
		floats.Add(r.y, r.first)
		if err := visit(output, r.y); err != nil {
			return err
		}
	}
	return nil
}
