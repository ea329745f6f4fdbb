package modal

import (
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/numpy"
	"github.com/parasine/parasine/cmd/parasine/internal/label"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
)

const npz, csv = ".npz", ".csv"

func ending(name string) string { return strings.ToLower(filepath.Ext(name)) }

// CheckName returns an error unless a file's name chooses a format. One without an ending, such as /dev/stdout, takes CSV.
func CheckName(name string) error {
	if e := ending(name); e != "" && e != npz && e != csv {
		return fault.Invalidf("--out %s: the name must end in .npz or .csv, which chooses the format", name)
	}
	return nil
}

// Write writes the model in the format that the file's name chooses. The pairs have the given names.
func (m Model) Write(w io.Writer, name string, pairs []string) error {
	if ending(name) == npz {
		return m.writeStateSpace(w)
	}
	return m.writeFoster(w, pairs)
}

// writeStateSpace writes x' = A x + B g and y = C x + D g, where D is zero.
func (m Model) writeStateSpace(w io.Writer) error {
	size, inputs, sensors := m.Size(), len(m.modes[0].inputs), len(m.modes[0].sensors)
	a, b, c := kernel.NewColumns(size, size), kernel.NewColumns(size, inputs), kernel.NewColumns(sensors, size)
	for i, mode := range m.modes {
		a[i][i] -= mode.rate
		copy(b[i], mode.inputs)
		for sensor, reading := range mode.sensors {
			c[sensor][i] = reading
		}
	}
	couple(a, b, c)
	return numpy.WriteNPZ(w,
		numpy.Named{Name: "A", Rows: a}, numpy.Named{Name: "B", Rows: b},
		numpy.Named{Name: "C", Rows: c}, numpy.Named{Name: "D", Rows: kernel.NewColumns(sensors, inputs)})
}

// couple turns each state against the next, which changes no response. With a diagonal A, each state would be a part of
// its own to the solver, which then cannot project the model, and takes a step for each row of a schedule.
// Turning only neighbours keeps the rounding of the fast rates out of the slow rates.
func couple(a, b, c [][]float64) {
	sine, cosine := math.Sincos(math.Pi / 6) // a mode's share in the slower states then halves from each to the next
	turn := func(x, y float64) (float64, float64) { return cosine*x + sine*y, cosine*y - sine*x }
	for i := range len(a) - 1 {
		for _, matrix := range [][][]float64{a, b} {
			upper, lower := matrix[i], matrix[i+1]
			for j := range upper {
				upper[j], lower[j] = turn(upper[j], lower[j])
			}
		}
		for _, row := range slices.Concat(a, c) {
			row[i], row[i+1] = turn(row[i], row[i+1])
		}
		a[i+1][i] = a[i][i+1] // they differ by rounding
	}
}

// writeFoster writes a row for each time constant τ, with the amplitude R of each pair's term R (1 − exp(−t/τ)).
// Where τ is infinite, the term is R t.
func (m Model) writeFoster(w io.Writer, pairs []string) error {
	header := []string{"tau"}
	for _, pair := range pairs {
		header = append(header, label.Cell(pair))
	}
	if _, err := io.WriteString(w, strings.Join(header, ",")+"\n"); err != nil {
		return err
	}
	amplitudes := make([]float64, len(pairs))
	for i, mode := range m.modes {
		tau := 1 / mode.rate
		if mode.rate == 0 {
			mode.addTo(amplitudes, 1)
		} else {
			mode.addTo(amplitudes, tau)
		}
		if i+1 < len(m.modes) && m.modes[i+1].rate == mode.rate {
			continue
		}
		line := strconv.AppendFloat(nil, tau, 'g', -1, 64)
		for _, amplitude := range amplitudes {
			line = strconv.AppendFloat(append(line, ','), amplitude, 'g', -1, 64)
		}
		if _, err := w.Write(append(line, '\n')); err != nil {
			return err
		}
		clear(amplitudes)
	}
	return nil
}
