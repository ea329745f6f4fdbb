package fallback

import "math/bits"

// bluestein transforms any length n. Since 2jk = j² + k² − (k−j)², the transform is a convolution between two
// multiplications by a chirp, and a convolution may be padded to a length that is quick.
type bluestein struct {
	padded stockham
	// chirp holds exp(−πij²/n), and filter the transform of its conjugate, divided by the padded length.
	chirp, filter []complex128
}

func newBluestein(n int) bluestein {
	size := paddedLength(2*n - 1)
	f := bluestein{chirp: make([]complex128, n)}
	f.padded, _ = newStockham(size)
	kernel := make([]complex128, size)
	for j := range n {
		// Reducing j² as an integer keeps the angle accurate.
		f.chirp[j] = unitRoot(int(int64(j)*int64(j)%int64(2*n)), 2*n)
		kernel[j] = scaled(1/float64(size), conj(f.chirp[j]))
		kernel[(size-j)%size] = kernel[j]
	}
	f.filter, _ = f.padded.transform(kernel, make([]complex128, size), 1)
	return f
}

// paddedLength returns the least power of two, or 3 or 5 times one, that is at least n ≥ 8.
func paddedLength(n int) int {
	power := 1 << bits.Len(uint(n-1))
	for _, eighths := range []int{5, 6} {
		if size := power / 8 * eighths; size >= n {
			return size
		}
	}
	return power
}

func (f bluestein) room() int { return f.padded.n }

func (f bluestein) transform(data, spare []complex128, count int) (result, other []complex128) {
	for j, chirp := range f.chirp {
		values := run(data, j, count)
		for s := range values {
			values[s] *= chirp
		}
	}
	clear(data[len(f.chirp)*count : f.padded.n*count])
	data, spare = f.padded.transform(data, spare, count)
	// The inverse transform is the forward one between two conjugations.
	multiplyConjugated(data, f.filter, count)
	data, spare = f.padded.transform(data, spare, count)
	for j, chirp := range f.chirp {
		values := run(data, j, count)
		for s, z := range values {
			values[s] = chirp * conj(z)
		}
	}
	return data, spare
}

func multiplyConjugated(data, factors []complex128, count int) {
	for j, factor := range factors {
		values := run(data, j, count)
		for s, z := range values {
			values[s] = conj(factor * z)
		}
	}
}
