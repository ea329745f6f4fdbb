package output

import (
	"context"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
	"github.com/parasine/parasine/cmd/parasine/internal/format/numpy"
	"github.com/parasine/parasine/cmd/parasine/internal/label"
	"github.com/parasine/parasine/internal/machine/parallel"
)

// sheet is the first rows of a table, and what they mean.
type sheet struct {
	table *checkpoint.Table
	rows  int
	time  func(row int) float64
	// names are those of the columns. Nil stands for u0, u1, ….
	names []string
	// origin is zero, or the date of t = 0. CSV then has dates in a last column, where they move no other.
	origin time.Time
	// rowShape, if set, folds each row of an .npy file into a matrix.
	rowShape []int
}

func (s sheet) write(ctx context.Context, w io.Writer, format string, threads int) error {
	if format == csv {
		return s.writeCSV(ctx, w, threads)
	}
	if s.rowShape == nil {
		s.rowShape = []int{s.table.Cols}
	}
	if _, err := w.Write(numpy.Header(s.rows, s.rowShape...)); err != nil {
		return err
	}
	const piece = 16 << 20
	for at, size := int64(0), 8*int64(s.rows)*int64(s.table.Cols); at < size && ctx.Err() == nil; at += piece {
		if _, err := io.Copy(w, io.NewSectionReader(s.table.File, numpy.HeaderBytes+at, min(piece, size-at))); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// writeCSV writes the shortest numbers that read back exactly. That is slow enough to share among threads.
func (s sheet) writeCSV(ctx context.Context, w io.Writer, threads int) error {
	cols := s.table.Cols
	if _, err := w.Write(s.heading()); err != nil {
		return err
	}
	texts, dateLayout := make([][]byte, threads), s.dateLayout()
	return s.table.Scan(s.rows, func(firstRow int, values []float64) error {
		parallel.Tasks(threads, threads, func(_, part int) {
			text := texts[part][:0]
			for k, end := parallel.Share(len(values), threads, part); k < end; k++ {
				if k%cols == 0 {
					text = strconv.AppendFloat(text, s.time(firstRow+k/cols), 'g', -1, 64)
				}
				text = strconv.AppendFloat(append(text, ','), values[k], 'g', -1, 64)
				if k%cols < cols-1 {
					continue
				}
				if dateLayout != "" {
					text = append(append(text, ','), label.Date(s.origin, s.time(firstRow+k/cols), dateLayout)...)
				}
				text = append(text, '\n')
			}
			texts[part] = text
		})
		for _, text := range texts {
			if _, err := w.Write(text); err != nil {
				return err
			}
		}
		return ctx.Err()
	})
}

func (s sheet) heading() []byte {
	line := []byte("t")
	for col := range s.table.Cols {
		line = append(line, ',')
		if s.names != nil {
			line = append(line, label.Cell(s.names[col])...)
		} else {
			line = strconv.AppendInt(append(line, 'u'), int64(col), 10)
		}
	}
	if !s.origin.IsZero() {
		line = append(line, ",date"...)
	}
	return append(line, '\n')
}

// dateLayout returns one layout for all rows, as readers of dates expect, or "" if there are no dates.
func (s sheet) dateLayout() string {
	const slack = 0.5e-6 // what the finer layout would round away
	if s.origin.IsZero() {
		return ""
	}
	for row := range s.rows {
		if t := s.time(row); math.Abs(t-math.Round(t)) >= slack || s.origin.Nanosecond() != 0 {
			return label.Microseconds
		}
	}
	return label.Seconds
}
