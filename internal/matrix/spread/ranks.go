// Package spread holds a matrix whose rows are spread over ranks in the user's numbering, as they are between reading and
// partitioning. One process is the case of one rank. Whatever takes [Ranks] or a [Matrix] is collective, unless it says otherwise.
package spread

import (
	"cmp"
	"crypto/sha256"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Ranks is a communicator that keeps its first failure for [Ranks.Agree]. Until then, results have their shape but no meaning.
type Ranks struct {
	Rank, Size int

	comm    core.Communicator
	failure error
}

// Among returns the ranks of a communicator. Nil stands for this process alone. It is not collective.
func Among(comm core.Communicator) *Ranks {
	if comm == nil {
		comm = core.Serial()
	}
	return &Ranks{Rank: comm.Rank(), Size: comm.Size(), comm: comm}
}

func (r *Ranks) note(err error) {
	if err != nil && r.failure == nil {
		r.failure = err
	}
}

// Agree returns on every rank the error of the lowest rank that has an error, or whose messages have failed.
func (r *Ranks) Agree(err error) error { return fault.Agree(r.comm, cmp.Or(r.failure, err)) }

// HaveDelivered reports whether all messages so far have arrived, on every rank.
func (r *Ranks) HaveDelivered() bool { return !r.Any(r.failure != nil) && r.failure == nil }

// Same returns an error on all ranks unless they pass the same value.
func (r *Ranks) Same(what, value string) error {
	own := sha256.Sum256([]byte(value))
	first := own
	r.note(r.comm.Broadcast(first[:], 0))
	if own != first {
		return r.Agree(fault.Invalidf("this rank and rank 0 have different %s; give all ranks the same", what))
	}
	return r.Agree(nil)
}

// Sum adds up the ranks' counts.
func (r *Ranks) Sum(count int) int {
	x := []float64{float64(count)}
	r.note(r.comm.Sum(x))
	return int(x[0])
}

// Max returns the greatest of the ranks' values.
func (r *Ranks) Max(value float64) float64 {
	x := []float64{value}
	r.note(r.comm.Max(x))
	return x[0]
}

// Min returns the least of the ranks' numbers.
func (r *Ranks) Min(number int) int { return -int(r.Max(-float64(number))) }

// Any reports whether a condition holds on some rank.
func (r *Ranks) Any(holds bool) bool {
	if holds {
		return r.Sum(1) > 0
	}
	return r.Sum(0) > 0
}

// OfFirst returns rank 0's number.
func (r *Ranks) OfFirst(number int) int {
	if r.Rank > 0 {
		number = 0
	}
	return r.Sum(number)
}

// FirstText returns the text of the lowest rank whose text is not empty. Of texts about rows, that is the first row's.
func (r *Ranks) FirstText(text string) string {
	for root, length := range r.counts(len(text)) {
		if length > 0 {
			data := make([]byte, length)
			copy(data, text)
			r.note(r.comm.Broadcast(data, root))
			return string(data)
		}
	}
	return ""
}

// FirstRefusal is [Ranks.FirstText] for errors in the input. Unlike Agree it names no rank, since the fault is the file's.
func (r *Ranks) FirstRefusal(err error) error {
	text := ""
	if err != nil {
		text = err.Error()
	}
	text = r.FirstText(text)
	if text == "" {
		return nil
	}
	return fault.Invalidf("%s", text)
}

// Relay has each rank in turn change a state of fixed length, starting from rank 0's. All ranks end with the last one's.
func (r *Ranks) Relay(state []byte, change func()) {
	if r.Rank > 0 {
		r.note(r.comm.Exchange(nil, []core.Message{{Peer: r.Rank - 1, Data: state}}))
	}
	change()
	if r.Rank < r.Size-1 {
		r.note(r.comm.Exchange([]core.Message{{Peer: r.Rank + 1, Data: state}}, nil))
	}
	r.note(r.comm.Broadcast(state, r.Size-1))
}

// counts returns every rank's count.
func (r *Ranks) counts(own int) []int {
	x := make([]float64, r.Size)
	x[r.Rank] = float64(own)
	r.note(r.comm.Sum(x))
	return wholeNumbers(x)
}

func wholeNumbers(x []float64) []int {
	numbers := make([]int, len(x))
	for k, value := range x {
		numbers[k] = int(value)
	}
	return numbers
}

// Gather returns the ranks' lists one after another, and where each begins. A last start is the total.
func Gather[T int32 | float64](r *Ranks, own []T) (all []T, starts []int) {
	if r.Size == 1 {
		return own, []int{0, len(own)}
	}
	starts = startsOf(r.counts(len(own)))
	all = make([]T, starts[r.Size])
	var sends []core.Message
	for peer := 0; peer < r.Size && len(own) > 0; peer++ {
		sends = append(sends, core.Message{Peer: peer, Data: kernel.Bytes(own)})
	}
	r.note(r.comm.Exchange(sends, messages(all, starts)))
	return all, starts
}

// route says where each peer's run begins in what a rank sends to all, and in what it receives from all.
type route struct {
	ranks          *Ranks
	sent, received []int
}

// newRoute takes the number of items for each peer.
func newRoute(r *Ranks, counts []int) route {
	sent, received := make([]float64, r.Size), make([]float64, r.Size)
	oneEach := make([]int, r.Size+1)
	for peer, count := range counts {
		sent[peer] = float64(count)
		oneEach[peer+1] = peer + 1
	}
	r.note(r.comm.Exchange(messages(sent, oneEach), messages(received, oneEach)))
	return route{r, startsOf(counts), startsOf(wholeNumbers(received))}
}

// back returns the route of the answers, if there is an answer to each item. It is not collective.
func (way route) back() route { return route{way.ranks, way.received, way.sent} }

func send[T int32 | float64](way route, items []T) []T {
	received := make([]T, way.received[way.ranks.Size])
	way.ranks.note(way.ranks.comm.Exchange(messages(items, way.sent), messages(received, way.received)))
	return received
}

func messages[T int32 | float64](items []T, starts []int) (list []core.Message) {
	for peer := range len(starts) - 1 {
		if run := items[starts[peer]:starts[peer+1]]; len(run) > 0 {
			list = append(list, core.Message{Peer: peer, Data: kernel.Bytes(run)})
		}
	}
	return list
}

func startsOf(counts []int) []int {
	starts := make([]int, len(counts)+1)
	for k, count := range counts {
		starts[k+1] = starts[k] + count
	}
	return starts
}
