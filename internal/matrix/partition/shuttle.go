package partition

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
)

// Shuttle moves vectors between the two numberings. In each, a rank holds the entries from its part's First to End−1.
// Its methods are collective. Their results are valid until the next call.
type Shuttle struct {
	space                  core.Communicator
	solver, user           packing
	sent, received, result []float64
}

// packing lists a rank's entries in the order in which they travel: by peer, and then by place.
type packing struct {
	entries []int
	// counts has the number of entries for each peer.
	counts []int
}

// NewShuttle takes the ranks that share the places, in the order of their parts. It is not collective.
func NewShuttle(space core.Communicator, p Part) *Shuttle {
	ends, rows := make([]int, p.Parts), p.End-p.First
	for peer := range ends {
		_, ends[peer] = parallel.Share(p.Total, p.Parts, peer)
	}
	pack := func(counterpart, place func(int) int) packing {
		pk, peers := packing{make([]int, rows), make([]int, p.Parts)}, make([]int, rows)
		for i := range rows {
			peers[i], _ = slices.BinarySearch(ends, counterpart(p.First+i)+1)
			pk.entries[i] = i
			pk.counts[peers[i]]++
		}
		slices.SortFunc(pk.entries, func(i, j int) int { return cmp.Or(peers[i]-peers[j], place(p.First+i)-place(p.First+j)) })
		return pk
	}
	return &Shuttle{
		space: space, solver: pack(p.Unknown, AsGiven{}.Place), user: pack(p.Place, p.Place),
		sent: make([]float64, rows), received: make([]float64, rows), result: make([]float64, rows),
	}
}

// ToUser takes this rank's run of places, and returns its run of the user's unknowns.
func (s *Shuttle) ToUser(x []float64) ([]float64, error) { return s.move(x, s.solver, s.user) }

// ToSolver is the inverse of ToUser.
func (s *Shuttle) ToSolver(x []float64) ([]float64, error) { return s.move(x, s.user, s.solver) }

func (s *Shuttle) move(x []float64, from, to packing) ([]float64, error) {
	gather(s.sent, x, from.entries)
	err := s.space.Exchange(from.messages(s.sent), to.messages(s.received))
	for k, i := range to.entries {
		s.result[i] = s.received[k]
	}
	return s.result, err
}

func (pk packing) messages(buffer []float64) (messages []core.Message) {
	for peer, count := range pk.counts {
		if count > 0 {
			messages, buffer = append(messages, core.Message{Peer: peer, Data: kernel.Bytes(buffer[:count])}), buffer[count:]
		}
	}
	return messages
}
