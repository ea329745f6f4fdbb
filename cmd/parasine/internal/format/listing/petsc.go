package listing

import (
	"bytes"
	"regexp"
	"strconv"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

var (
	petscObject = regexp.MustCompile(`^\s*(%?) *(Mat|Vec) Object:`)
	petscSizes  = regexp.MustCompile(`% Size = (\d{1,9}) (\d{1,9})\s[^\[]*zzz = zeros\((\d{1,9}),3\)`)
)

// IsPETSc reports whether lines, of which none is read yet, hold what a PETSc text viewer writes.
func IsPETSc(lines *text.Lines) bool { return petscObject.Match(head(lines)) }

// ReadPETSc reads a sparse matrix or a vector in the viewer format ascii_matlab.
func ReadPETSc(lines *text.Lines) (sparse.CSR, error) {
	const remedy = "write it with the viewer format ascii_matlab (PETSC_VIEWER_ASCII_MATLAB), as in -mat_view :A.m:ascii_matlab"
	object, sizes := petscObject.FindSubmatch(head(lines)), petscSizes.FindSubmatch(head(lines))
	switch {
	case len(object[1]) == 0:
		return sparse.CSR{}, fault.Invalidf("this is PETSc's default text, which rounds to six digits, enough to change the solution; %s", remedy)
	case string(object[2]) == "Vec":
		return readPETScVector(&scanner{Lines: lines, comment: '%'})
	case sizes == nil:
		return sparse.CSR{}, fault.Invalidf("this PETSc matrix is not a list of real entries; convert it to the type aij, and %s", remedy)
	}
	h := header{base: 1}
	for k, dst := range []*int{&h.rows, &h.cols, &h.entries} {
		*dst, _ = strconv.Atoi(string(sizes[k+1])) // nine digits fit
	}
	s := &scanner{Lines: lines, comment: '%'}
	if err := s.skipToBracket(); err != nil {
		return sparse.CSR{}, err
	}
	e, err := s.triplets(h)
	if err != nil {
		return sparse.CSR{}, err
	}
	for _, closing := range []string{"];", "spconvert(zzz);"} {
		if err := s.needLine(); err != nil {
			return sparse.CSR{}, err
		}
		if !bytes.HasSuffix(s.rest, []byte(closing)) {
			return sparse.CSR{}, s.malformed(text.Quote(closing))
		}
	}
	s.rest = nil
	return s.finish(e, h.rows, h.cols)
}

func readPETScVector(s *scanner) (sparse.CSR, error) {
	if err := s.skipToBracket(); err != nil {
		return sparse.CSR{}, err
	}
	var e Entries
	for rows := range limit.TableValues {
		if err := s.needLine(); err != nil {
			return sparse.CSR{}, err
		}
		if string(s.rest) == "];" {
			s.rest = nil
			return s.finish(e, rows, 1)
		}
		v, err := s.value()
		if err != nil {
			return sparse.CSR{}, err
		}
		if len(s.rest) > 0 {
			return sparse.CSR{}, s.malformed("one real value")
		}
		e.Add(rows, 0, v)
	}
	return sparse.CSR{}, s.Errorf("the vector holds more than %d numbers; use .npy", limit.TableValues)
}

// skipToBracket passes the line that opens the list of entries.
func (s *scanner) skipToBracket() error {
	for !bytes.HasSuffix(s.rest, []byte("[")) {
		if err := s.needLine(); err != nil {
			return err
		}
	}
	return nil
}
