package setup

import (
	"cmp"
	"fmt"
	"regexp"

	"github.com/parasine/parasine/cmd/parasine/internal/label"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Probe is an unknown to watch. Its name may be empty.
type Probe struct {
	Name    string
	Unknown int
}

// HasSensors reports whether anything is watched.
func (s Spec) HasSensors() bool { return s.Probes != nil || s.OutputMatrix != "" }

// noName matches the headers that only say that a column holds values, or number it, as pandas does.
var noName = regexp.MustCompile(`(?i)^(\d*|v|x|values?|weights?)$`)

// nameIn returns the name that a header, which may be nil, gives a column, or "".
func nameIn(header []string, column int) string {
	if header == nil || noName.MatchString(header[column]) {
		return ""
	}
	return label.Clean(header[column])
}

// setProbes stacks a unit row for each probed unknown on top of the output matrix.
func (b *builder) setProbes() (err error) {
	starts := []int{0}
	var (
		columns []int32
		values  []float64
	)
	add := func(name, plainName string, rowColumns []int32, rowValues []float64) {
		columns, values = append(columns, rowColumns...), append(values, rowValues...)
		starts = append(starts, len(columns))
		b.ProbeNames, b.plainNames = append(b.ProbeNames, cmp.Or(name, plainName)), append(b.plainNames, plainName)
	}
	for _, probe := range b.spec.Probes {
		if probe.Unknown >= b.Unknowns {
			return fault.Invalidf("--probe %d is no unknown: %s, counted from 0 to %d", probe.Unknown, b.size(), b.Unknowns-1)
		}
		add(label.Clean(probe.Name), fmt.Sprint("u", probe.Unknown), []int32{int32(probe.Unknown)}, []float64{1})
	}
	if b.contents.outputMatrix != nil {
		c, err := b.outputRows()
		if err != nil {
			return err
		}
		for i := range c.Rows {
			rowColumns, rowValues := c.Row(i)
			add(nameIn(b.contents.outputNames, i), fmt.Sprint("y", i), rowColumns, rowValues)
		}
	}
	if b.ProbeNames != nil {
		b.Probes, err = core.FromCSR(len(b.ProbeNames), b.Unknowns, starts, columns, values)
	}
	return cmp.Or(err, b.checkProbeNames())
}

func (b *builder) outputRows() (sparse.CSR, error) {
	c := sparse.View(b.contents.outputMatrix)
	switch {
	case c.Cols == b.Unknowns && c.Rows > 0:
		return c, nil
	case c.Cols == 1 && c.Rows == b.Unknowns:
		return c.Transpose(), nil
	}
	return c, fault.Invalidf("%s: the output matrix is %d × %d, but %s; it needs a column for each, and a row for each output%s",
		b.spec.OutputMatrix, c.Rows, c.Cols, b.size(), shapeHint(c.Cols, c.Rows == b.Unknowns))
}

// checkProbeNames refuses a name that has two meanings. One unknown may be probed twice.
func (b *builder) checkProbeNames() error {
	const remedy = "in --probe, or in the header of --output-matrix"
	owners := map[string]string{}
	for k, name := range b.ProbeNames {
		switch owner, isTaken := owners[name]; {
		case name == "t" || name == "date":
			return fault.Invalidf("the sensor %s is named %q, as the output's column of times is; rename it %s", b.plainNames[k], name, remedy)
		case isTaken && owner != b.plainNames[k]:
			return fault.Invalidf("the sensors %s and %s are both named %q; rename one of them %s", owner, b.plainNames[k], name, remedy)
		}
		owners[name] = b.plainNames[k]
	}
	return nil
}
