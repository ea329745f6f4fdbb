package fallback

import "math"

// fourier is the transform X_k = Σ_j x_j exp(−2πijk/n) of one length n.
type fourier interface {
	// room returns how many values a series needs in each buffer.
	room() int
	// transform works on count series side by side: value j of series s is data[j*count+s].
	// It overwrites both buffers, and returns them with the one that holds the result first.
	transform(data, spare []complex128, count int) (result, other []complex128)
}

// maxRadix is the largest prime factor at which a direct butterfly, being quadratic, still beats Bluestein's method.
const maxRadix = 47

func newFourier(n int) fourier {
	if f, ok := newStockham(n); ok {
		return f
	}
	return newBluestein(n)
}

// stockham is the mixed-radix FFT that needs no reordering. With series side by side,
// each twiddle factor serves a long inner loop even when n is small.
// That makes the sine transforms about four times as fast as gonum's QuarterWaveFFT.
type stockham struct {
	n      int
	passes []pass
}

// pass splits each transform of length radix·groups into radix transforms of length groups.
type pass struct {
	radix, groups int
	// twiddles holds, for each group, the factors of the butterfly's outputs 1 to radix−1.
	twiddles []complex128
	// roots holds the radix-th roots of unity.
	roots []complex128
}

// newStockham fails if n has a prime factor above maxRadix.
func newStockham(n int) (f stockham, ok bool) {
	var radices []int
	rest := n
	for ; rest%4 == 0; rest /= 4 {
		radices = append(radices, 4)
	}
	for radix := 2; radix <= maxRadix; radix++ {
		for ; rest%radix == 0; rest /= radix {
			radices = append(radices, radix)
		}
	}
	if rest > 1 {
		return stockham{}, false
	}
	f.n = n
	for _, radix := range radices {
		p := pass{radix: radix, groups: n / radix}
		for g := range p.groups {
			for k := 1; k < radix; k++ {
				p.twiddles = append(p.twiddles, unitRoot(g*k, n))
			}
		}
		for k := range radix {
			p.roots = append(p.roots, unitRoot(k, radix))
		}
		f.passes, n = append(f.passes, p), p.groups
	}
	return f, true
}

func (f stockham) room() int { return f.n }

func (f stockham) transform(data, spare []complex128, count int) (result, other []complex128) {
	for i := range f.passes {
		p := &f.passes[i]
		switch p.radix {
		case 2:
			p.radix2(spare, data, count)
		case 3:
			p.radix3(spare, data, count)
		case 4:
			p.radix4(spare, data, count)
		case 5:
			p.radix5(spare, data, count)
		default:
			p.oddRadix(spare, data, count)
		}
		data, spare, count = spare, data, count*p.radix
	}
	return data, spare
}

// run returns value j of each of count series that lie side by side.
func run(data []complex128, j, count int) []complex128 { return data[j*count:][:count] }

// unitRoot returns exp(−2πik/n).
func unitRoot(k, n int) complex128 {
	sin, cos := math.Sincos(-2 * math.Pi * float64(k) / float64(n))
	return complex(cos, sin)
}

func conj(z complex128) complex128              { return complex(real(z), -imag(z)) }
func timesMinusI(z complex128) complex128       { return complex(imag(z), -real(z)) }
func scaled(c float64, z complex128) complex128 { return complex(c*real(z), c*imag(z)) }
