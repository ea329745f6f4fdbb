package setup

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/spread"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

const plateUnknowns = 400

// shuffledPlate moves to a new directory, and returns matrices in a random numbering.
func shuffledPlate(t *testing.T) (mass, stiffness *core.Matrix) {
	t.Chdir(t.TempDir())
	places := rand.New(rand.NewPCG(1, 2)).Perm(plateUnknowns)
	mass, stiffness = fixture.Jumps(21, 3)
	return fixture.Permuted(mass, places), fixture.Permuted(stiffness, places)
}

func put(t *testing.T, name string, content []byte) {
	require.NoError(t, os.WriteFile(name, content, 0o600))
}

func lowerTriangle(m *core.Matrix, block int) *core.Matrix {
	return fixture.Edit(m, func(i, j int, v float64) float64 {
		if j/block > i/block {
			return 0
		}
		return v
	})
}

func rowOfEachEntry(a sparse.CSR) (rows []int32) {
	for i := range a.Rows {
		rows = append(rows, slices.Repeat([]int32{int32(i)}, a.Start[i+1]-a.Start[i])...)
	}
	return rows
}

// asMTX writes each entry in three parts that lie far apart, so that the order of their sum shows in its bits.
func asMTX(m *core.Matrix, symmetry string) []byte {
	a := sparse.View(m)
	text := fmt.Appendf(nil, "%%%%MatrixMarket matrix coordinate real %s\n%% a comment\n%d %d %d\n", symmetry, a.Rows, a.Cols, 3*len(a.Value))
	for _, part := range []float64{0.1, 0.3, 0.6} {
		for k, i := range rowOfEachEntry(a) {
			text = fmt.Appendf(text, "%d %d %.16e\n", i+1, a.Index[k]+1, part*a.Value[k])
		}
	}
	return text
}

func converted[To, From int | int32 | int64](numbers []From) []To {
	result := make([]To, len(numbers))
	for k, number := range numbers {
		result[k] = To(number)
	}
	return result
}

func encoded[T int32 | int64 | float64](t testing.TB, order binary.ByteOrder, numbers []T) []byte {
	data, err := binary.Append(nil, order, numbers)
	require.NoError(t, err)
	return data
}

func asPETSc[T int32 | int64](t testing.TB, m *core.Matrix) []byte {
	a := sparse.View(m)
	integers := []int{1211216, a.Rows, a.Cols, len(a.Value)}
	for i := range a.Rows {
		integers = append(integers, a.Start[i+1]-a.Start[i])
	}
	indices := append(converted[T](integers), converted[T](a.Index)...)
	return append(encoded(t, binary.BigEndian, indices), encoded(t, binary.BigEndian, a.Value)...)
}

func asNPZ(t testing.TB, m *core.Matrix, format string, method uint16) []byte {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	add := func(name, descr, shape string, data []byte) {
		header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }\n", descr, shape)
		w, err := archive.CreateHeader(&zip.FileHeader{Name: name + ".npy", Method: method})
		require.NoError(t, err)
		_, err = w.Write(slices.Concat([]byte("\x93NUMPY\x01\x00"), []byte{byte(len(header)), 0}, []byte(header), data))
		require.NoError(t, err)
	}
	addIndices := func(name string, indices []int32) {
		add(name, "<i4", fmt.Sprint(len(indices), ","), encoded(t, binary.LittleEndian, indices))
	}
	a := sparse.View(m)
	addIndices("shape", []int32{int32(a.Rows), int32(a.Cols)})
	add("format", "|S3", "", []byte(format))
	if format == "csc" {
		a = a.Transpose()
	}
	if format == "coo" {
		addIndices("row", rowOfEachEntry(a))
		addIndices("col", a.Index)
	} else {
		addIndices("indptr", converted[int32](a.Start))
		addIndices("indices", a.Index)
	}
	add("data", "<f8", fmt.Sprint(len(a.Value), ","), encoded(t, binary.LittleEndian, a.Value))
	require.NoError(t, archive.Close())
	return file.Bytes()
}

func gzipped(t *testing.T, content []byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err := w.Write(content)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return file.Bytes()
}

func TestEachRankReadsItsShareOfTheWhole(t *testing.T) {
	const ranks = 5
	symmetric, stiffness := shuffledPlate(t)
	m := fixture.Edit(stiffness, func(i, _ int, v float64) float64 { return v * float64(i+1) })
	vector := append(encoded(t, binary.BigEndian, []int32{1211214, 1}), make([]byte, 8)...)
	for path, content := range map[string][]byte{
		"general": asMTX(m, "general"), "symmetric": asMTX(lowerTriangle(symmetric, 1), "symmetric"),
		"windows": bytes.TrimSpace(bytes.ReplaceAll(asMTX(m, "general"), []byte("\n"), []byte("\r\n"))),
		"petsc":   asPETSc[int32](t, m), "petsc64": asPETSc[int64](t, m), "objects:2": slices.Concat(vector, asPETSc[int32](t, m), vector),
		"csr": asNPZ(t, m, "csr", zip.Store), "csc": asNPZ(t, m, "csc", zip.Store), "coo": asNPZ(t, m, "coo", zip.Store),
		"deflated":   asNPZ(t, m, "csr", zip.Deflate),
		"whole-gzip": gzipped(t, asMTX(m, "general")), "whole-both-triangles": asMTX(symmetric, "symmetric"),
		"whole-commas": bytes.ReplaceAll(asMTX(m, "general"), []byte("."), []byte(",")),
	} {
		put(t, strings.TrimSuffix(path, ":2"), content)
		whole, err := input.Matrix(path)
		require.NoError(t, err, path)
		want := sparse.View(whole)
		memcomm.Run(ranks, func(comm core.Communicator) {
			own := input.ReadPiece(path, comm.Rank(), ranks)
			joined, err := input.JoinPieces(spread.Among(comm), path, own)
			assert.NoError(t, err, path)
			assert.Equal(t, strings.HasPrefix(path, "whole"), joined == nil, path)
			if joined != nil {
				assert.InEpsilon(t, own.Declared/ranks, own.Listed, 0.1, path)
			}
			c, err := ReadShares(t.Context(), comm, Spec{Stiffness: []string{path}})
			if !assert.NoError(t, err, path) {
				return
			}
			got := c.Stiffness[0]
			from, to := want.Start[comm.Rank()*plateUnknowns/ranks], want.Start[(comm.Rank()+1)*plateUnknowns/ranks]
			assert.Equal(t, want.Index[from:to], got.Own.Index, path)
			assert.Equal(t, want.Value[from:to], got.Own.Value, path)
			assert.Equal(t, len(want.Value), got.Entries, path)
		})
	}
}

// loadBothWays checks that ranks that read shares build what each would build from the whole files.
// It returns their error, warnings and notes.
func loadBothWays(t *testing.T, s Spec) (words string) {
	s.End, s.HasEnd, s.Steps = 1, true, 2
	for _, grid := range []struct{ ranks, spaceRanks int }{{3, 3}, {4, 2}, {2, 1}} {
		memcomm.Run(grid.ranks, func(comm core.Communicator) {
			share := Share{Rank: comm.Rank(), Ranks: grid.ranks, SpaceRanks: grid.spaceRanks, Memory: 1e9}
			want, wantErr := Load(t.Context(), s, share)
			share.Comm = comm
			got, err := Load(t.Context(), s, share)
			if wantErr != nil {
				assert.ErrorContains(t, err, wantErr.Error())
				if comm.Rank() == 0 {
					words = wantErr.Error()
					assert.EqualError(t, err, words)
				}
				return
			}
			if !assert.NoError(t, err) {
				return
			}
			assert.Equal(t, want.Fingerprint, got.Fingerprint)
			assert.Equal(t, want.Part, got.Part)
			assert.Equal(t, want.Mass, got.Mass)
			assert.Equal(t, want.Stiffness, got.Stiffness)
			assert.Equal(t, matricesOf(want.Materials), matricesOf(got.Materials))
			assert.Equal(t, want.radiatingPlaces, got.radiatingPlaces)
			assert.Equal(t, findingsOf(want), findingsOf(got))
			if comm.Rank() == 0 {
				words = findingsOf(got)
			}
		})
	}
	return words
}

func matricesOf(materials []core.Material) (matrices []*core.Matrix) {
	for _, material := range materials {
		matrices = append(matrices, material.Matrix)
	}
	return matrices
}

func findingsOf(p *Problem) string {
	return fmt.Sprintf("%v %v skewed:%t,%t constraints:%t", p.Warnings, p.Notes, p.IsSkewed, p.hasSkewedMass, p.hasConstraints)
}

func TestSharesAreCheckedAsTheWholeIs(t *testing.T) {
	mass, stiffness := shuffledPlate(t)
	const late = 390 // a row of the last rank
	inLateRow := func(m *core.Matrix, onDiagonal, elsewhere float64) *core.Matrix {
		return fixture.Edit(m, func(i, j int, v float64) float64 {
			switch {
			case i != late:
				return v
			case j == late:
				return onDiagonal * v
			}
			return elsewhere * v
		})
	}
	put(t, "p", []byte("0 1\n60 3\n"))
	put(t, "fixed", []byte("7\n390\n"))
	put(t, "R", asPETSc[int32](t, inLateRow(stiffness, -1, 1)))
	put(t, "x", []byte(strings.Repeat("0.5 0.25\n", plateUnknowns)))
	put(t, "cells", []byte("0 200 399\n1 201 398\n2 202 397\n"))
	_, blocks := fixture.Elasticity(11, 0.3)
	for _, c := range []struct {
		mass, stiffness *core.Matrix
		spec            Spec
		phrase          string
	}{
		{mass, stiffness, Spec{}, "[] [] skewed:false,false constraints:false"},
		{lowerTriangle(mass, 1), lowerTriangle(stiffness, 1), Spec{Symmetric: true}, "[] [] skewed:false,false"},
		{lowerTriangle(blocks, 2), blocks, Spec{Symmetric: true}, "[] [] skewed:false,false"},
		{lowerTriangle(blocks, 2), blocks, Spec{}, "one triangle of 2 × 2 blocks"},
		{lowerTriangle(mass, 1), stiffness, Spec{Capacity: "p"}, "only one triangle, so pass --symmetric"},
		{mass, inLateRow(stiffness, 1, 2), Spec{Symmetric: true}, "391) is"},
		{mass, inLateRow(stiffness, 1, 0), Spec{}, "skewed:false"},
		{mass, inLateRow(stiffness, 1, 0), Spec{General: true}, "skewed:true"},
		{mass, stiffness, Spec{Negate: true}, "is already positive"},
		{inLateRow(mass, 0, 0), inLateRow(stiffness, 0, 1), Spec{}, "constraints:true"},
		{mass, inLateRow(stiffness, 1, 0), Spec{Conductivity: "p"}, "row 391, counting from 1, is a Dirichlet row"},
		{mass, inLateRow(stiffness, 1, 0), Spec{Conductivity: "p", Fixed: "fixed"}, "rows do not sum to zero"},
		{inLateRow(mass, -1, 1), stiffness, Spec{Capacity: "p"}, "in row 391, counting from 1"},
		{mass, stiffness, Spec{Radiation: "R"}, "in row 391, counting from 1"},
		{mass, stiffness, Spec{Radiation: "R", Fixed: "fixed"}, "absolute zero"},
		{mass, stiffness, Spec{Coordinates: "x", Elements: "cells"}, "join to none of the others"},
		{blocks, stiffness, Spec{}, "the files belong together"},
	} {
		put(t, "M", asPETSc[int32](t, c.mass))
		put(t, "A", asNPZ(t, c.stiffness, "csc", zip.Store))
		c.spec.Mass, c.spec.Stiffness = []string{"M"}, []string{"A"}
		assert.Contains(t, loadBothWays(t, c.spec), c.phrase)
	}
}

func TestDamageInAnyShareIsNamedAsInTheWhole(t *testing.T) {
	mass, _ := shuffledPlate(t)
	text, binaryForm, archive := asMTX(lowerTriangle(mass, 1), "symmetric"), asPETSc[int32](t, mass), asNPZ(t, mass, "csr", zip.Store)
	withLine := func(number int, line string) []byte {
		lines := strings.Split(string(text), "\n")
		lines[number-1] = line
		return []byte(strings.Join(lines, "\n"))
	}
	archive[len(archive)/2]++
	for phrase, content := range map[string][]byte{
		"line 3000: row 401 lies outside":    withLine(3000, "401 1 1.5"),
		"points and commas are mixed":        withLine(3000, "1 1 1,5"),
		"the file ends after":                withLine(3000, ""),
		"entries that line 3 declares":       withLine(3000, "1 1 1.5\n1 1 1.5"),
		"shorter than the numbers above it":  text[:len(text)-len("0e-00\n")],
		"the PETSc file is in single":        binaryForm[:len(binaryForm)-4*len(sparse.View(mass).Value)],
		"is NaN":                             append(slices.Clone(binaryForm[:len(binaryForm)-8]), encoded(t, binary.BigEndian, []float64{math.NaN()})...),
		"zip archive is cut short or damage": archive,
	} {
		put(t, "A", content)
		assert.Contains(t, loadBothWays(t, Spec{Stiffness: []string{"A"}}), phrase)
	}
}

// Whatever the ranks join from their pieces of a file must be what one process reads from the whole file.
func FuzzShares(f *testing.F) {
	const ranks = 3
	symmetric, m := fixture.Jumps(4, 3)
	f.Add(asMTX(m, "general"))
	f.Add(asMTX(lowerTriangle(symmetric, 1), "symmetric"))
	f.Add(asPETSc[int32](f, m))
	f.Add(asPETSc[int64](f, m))
	for _, format := range []string{"csr", "csc", "coo"} {
		f.Add(asNPZ(f, m, format, zip.Store))
	}
	path := filepath.Join(f.TempDir(), "A")
	f.Fuzz(func(t *testing.T, content []byte) {
		put(t, path, content)
		whole, wholeErr := input.Matrix(path)
		memcomm.Run(ranks, func(comm core.Communicator) {
			joined, _ := input.JoinPieces(spread.Among(comm), path, input.ReadPiece(path, comm.Rank(), ranks))
			if joined == nil || !assert.NoError(t, wholeErr) {
				return
			}
			want := sparse.View(whole)
			first, end := parallel.Share(want.Rows, ranks, comm.Rank())
			assert.True(t, slices.Equal(want.Index[want.Start[first]:want.Start[end]], joined.Own.Index), "the columns differ")
			assert.True(t, slices.Equal(want.Value[want.Start[first]:want.Start[end]], joined.Own.Value), "the values differ")
		})
	})
}

func TestRanksMayOutnumberTheRows(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, "A", []byte("2 -1\n-1 2\n"))
	put(t, "p", []byte("0 1\n60 3\n"))
	assert.Contains(t, loadBothWays(t, Spec{Stiffness: []string{"A"}, Capacity: "p", Conductivity: "p"}), "2 of its rows")
}

func TestRanksRefuseToJoinDifferentFiles(t *testing.T) {
	mass, stiffness := shuffledPlate(t)
	put(t, "0", asPETSc[int32](t, mass))
	put(t, "1", asPETSc[int32](t, stiffness))
	for _, other := range []Spec{{Stiffness: []string{"1"}}, {Stiffness: []string{"0"}, Load: "0"}, {Stiffness: []string{"0"}, Symmetric: true}} {
		memcomm.Run(2, func(comm core.Communicator) {
			_, err := ReadShares(t.Context(), comm, []Spec{{Stiffness: []string{"0"}}, other}[comm.Rank()])
			assert.ErrorContains(t, err, "different problems")
		})
	}
}
