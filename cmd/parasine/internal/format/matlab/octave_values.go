package matlab

import (
	"bytes"
	"math"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/entries"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// values hands on the numbers of a variable, with their places. There must be just as many as are declared.
func (o octave) values(declared int64, take func(k int64, v float64) error) error {
	var parser text.Numbers
	var k int64
	for o.nextLine() {
		if _, _, comment := o.keyword(); comment {
			continue
		}
		for field := range bytes.FieldsSeq(o.lines.Bytes()) {
			v, err := parser.Parse(field, o.lines.Number())
			switch {
			case !o.lines.Complete(): // Octave ends every line
				return o.cutShort()
			case err != nil:
				return err
			case k == declared:
				return o.lines.Errorf("there are more than the %d numbers that are declared; save the file again", declared)
			}
			if err := take(k, v); err != nil {
				return o.lines.Errorf("%w", err)
			}
			k++
		}
	}
	if k < declared {
		return o.cutShort()
	}
	return parser.Finish()
}

func (o octave) matrix(h heading) (sparse.CSR, error) {
	list, err := entries.New(h.rows, h.cols)
	if err != nil {
		return sparse.CSR{}, err
	}
	declared, take := h.rows*h.cols, func(k int64, v float64) error { return list.Add(k/h.cols+1, k%h.cols+1, v) }
	switch {
	case strings.Contains(h.kind, "sparse"):
		var place [2]int64
		declared, take = 3*h.entries, func(k int64, v float64) error {
			if k%3 == 2 {
				return list.Add(place[0], place[1], v)
			}
			place[k%3] = entries.Whole(v)
			return nil
		}
	case strings.Contains(h.kind, "diagonal"):
		declared, take = min(h.rows, h.cols), func(k int64, v float64) error { return list.Add(k+1, k+1, v) }
	case h.permutesColumns:
		declared, take = h.rows, func(k int64, v float64) error { return list.Add(entries.Whole(v), k+1, 1) }
	case strings.Contains(h.kind, "permutation"):
		declared, take = h.rows, func(k int64, v float64) error { return list.Add(k+1, entries.Whole(v), 1) }
	case h.dims > 0:
		take = func(k int64, v float64) error { return list.Add(k%h.rows+1, k/h.rows+1, v) }
	}
	if err := o.values(declared, take); err != nil {
		return sparse.CSR{}, err
	}
	return list.Matrix()
}

// offerRange offers the row first:step:last, of which the file holds only those three numbers.
func (o octave) offerRange(name string) {
	var r [3]float64
	err := o.values(3, func(k int64, v float64) error { r[k] = v; return nil })
	first, last, step := r[0], r[1], r[2]
	length := rangeLength(first, last, step)
	if err != nil || length > limit.TableRows {
		o.choice.OfferOther(name, "a damaged or overlong range")
		return
	}
	o.choice.Offer(name, 1, int64(length), func() (sparse.CSR, error) {
		list, err := entries.New(1, int64(length))
		for k := 0.0; err == nil && k < length; k++ {
			v := first + float64(k*step)
			if step > 0 && v > last || step < 0 && v < last {
				v = last
			}
			err = list.Add(1, int64(k)+1, v)
		}
		if err != nil {
			return sparse.CSR{}, err
		}
		return list.Matrix()
	})
}

// rangeLength counts a last element that passes the end only by rounding.
func rangeLength(first, last, step float64) float64 {
	if step == 0 { // the length is stored in place of the end
		return max(math.Floor(last), 0)
	}
	const rounding = 3 * 0x1p-52
	steps := math.Floor((last - first) / step)
	if math.Abs(first+(steps+1)*step-last) < rounding*max(math.Abs(first), math.Abs(last)) {
		steps++
	}
	return max(steps+1, 0)
}
