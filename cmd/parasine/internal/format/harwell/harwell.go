// Package harwell reads assembled real matrices in the Harwell-Boeing and Rutherford-Boeing formats.
package harwell

import (
	"bytes"
	"cmp"
	"strconv"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/entries"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

type header struct {
	rows, cols, stored       int64
	mirror                   float64 // the factor for the triangle that is not stored, or 0
	pattern, rightHandSides  bool
	pointers, indices, reals layout
}

// Read reads the matrix, and skips any right-hand sides. Its entries are finite.
func Read(lines *text.Lines) (sparse.CSR, error) {
	h, err := readHeader(lines)
	if err != nil {
		return sparse.CSR{}, err
	}
	list, err := entries.New(h.rows, h.cols)
	if err != nil {
		return sparse.CSR{}, err
	}
	start, rows, err := h.readStructure(lines)
	if err != nil {
		return sparse.CSR{}, err
	}
	if err := h.readValues(lines, start, rows, list); err != nil {
		return sparse.CSR{}, err
	}
	for lines.Next() {
		if !h.rightHandSides && len(bytes.TrimSpace(lines.Bytes())) > 0 {
			return sparse.CSR{}, lines.Errorf("%s follows the %d entries that line 3 declares; keep one matrix in each file",
				text.Quote(lines.Bytes()), h.stored)
		}
	}
	if err := lines.Err(); err != nil {
		return sparse.CSR{}, err
	}
	return list.Matrix()
}

func readHeader(lines *text.Lines) (h header, err error) {
	var cards [4]string
	for k := range cards {
		if !lines.Next() {
			return h, cmp.Or(lines.Err(), lines.Errorf("the header is cut short; copy or export the file again"))
		}
		cards[k] = string(lines.Bytes()[:min(len(lines.Bytes()), 1024)])
	}
	if err := h.parseType(cards[2]); err != nil {
		return h, text.ErrorAt(3, "%w", err)
	}
	layouts := []*layout{&h.pointers, &h.indices, &h.reals}
	if h.pattern {
		layouts = layouts[:2]
	}
	formats := append(formatsIn(cards[3]), "", "", "")
	for k, l := range layouts {
		var ok bool
		*l, ok = parseLayout(formats[k])
		if !ok {
			return h, lines.Errorf("the Fortran format %s is not understood; use formats such as (10I8) and (3E25.16)", text.Quote(formats[k]))
		}
	}
	if counts := strings.Fields(cards[1]); len(counts) > 4 && strings.Trim(counts[4], "0") != "" {
		h.rightHandSides = true
		lines.Next() // describes them
	}
	return h, nil
}

func (h *header) parseType(card string) error {
	fields := strings.Fields(card[min(3, len(card)):])
	if len(fields) < 3 {
		return fault.Invalidf("the type must be followed by the numbers of rows, columns and entries; export the file again")
	}
	for k, size := range []*int64{&h.rows, &h.cols, &h.stored} {
		n, err := strconv.ParseUint(fields[k], 10, 31)
		if err != nil {
			return fault.Invalidf("the size %s is impossible; export the file again", text.Quote(fields[k]))
		}
		*size = int64(n)
	}
	is := func(k int, letters string) bool { return strings.IndexByte(letters, card[k]) >= 0 }
	h.pattern = is(0, "Pp")
	if is(1, "SsHh") {
		h.mirror = 1
	} else if is(1, "Zz") {
		h.mirror = -1
	}
	switch {
	case is(0, "Cc"):
		return fault.Invalidf("the matrix is complex, but parasine solves real problems; export a real matrix")
	case is(0, "Qq"):
		return fault.Invalidf("the matrix has its values in another file; export it with them, as type RUA or RSA")
	case is(2, "Ee"):
		return fault.Invalidf("the matrix is stored element by element; assemble it, and export it as type RUA or RSA")
	case h.mirror != 0 && h.rows != h.cols:
		return fault.Invalidf("a %d × %d matrix cannot be symmetric or skew; give it the type RRA", h.rows, h.cols)
	}
	return nil
}

// readStructure returns where each column starts, and the row of each entry. Both count from 1.
func (h header) readStructure(lines *text.Lines) (start, rows []int64, err error) {
	err = h.pointers.read(lines, h.cols+1, func(_ field, number []byte) error {
		p, err := parseIndex(number)
		n := len(start)
		if err == nil && (n == 0 && p != 1 || n > 0 && p < start[n-1] || int64(n) == h.cols && p != h.stored+1) {
			err = fault.Invalidf("found the column pointer %d, but they must rise from 1 to %d; export the file again", p, h.stored+1)
		}
		if err == nil {
			start, err = limit.Append(start, p)
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	err = h.indices.read(lines, h.stored, func(_ field, number []byte) error {
		i, err := parseIndex(number)
		if err == nil && (i < 1 || i > h.rows) {
			err = fault.Invalidf("row %d lies outside 1 to %d; export the file again", i, h.rows)
		}
		if err == nil {
			rows, err = limit.Append(rows, i)
		}
		return err
	})
	return start, rows, err
}

func (h header) readValues(lines *text.Lines, start, rows []int64, list *entries.List) error {
	var k, j int64
	var below, above bool
	add := func(v float64) error {
		i := rows[k]
		for k++; start[j] <= k; {
			j++
		}
		below, above = below || v != 0 && i > j, above || v != 0 && i < j
		switch err := list.Add(i, j, v); {
		case err != nil || h.mirror == 0:
			return err
		case below && above || h.mirror < 0 && i == j && v != 0:
			return fault.Invalidf("the type promises one triangle, but entry (%d, %d) lies outside it; "+
				"if the whole matrix is stored, give it the type RUA", i, j)
		case i == j:
			return nil
		}
		return list.Add(j, i, h.mirror*v)
	}
	if h.pattern {
		for range rows {
			if err := add(1); err != nil {
				return err
			}
		}
		return nil
	}
	return h.reals.read(lines, h.stored, func(f field, number []byte) error {
		v, err := f.parseValue(number)
		if err != nil {
			return err
		}
		return add(v)
	})
}
