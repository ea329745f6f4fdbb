package halo

import (
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
)

// trade sends outgoing[rank] to each rank, and returns what each has sent to this one. An empty list costs no message.
func trade[T int32 | float64](comm core.Communicator, outgoing [][]T) ([][]T, error) {
	var notices []int32
	var sends, receives []core.Message
	for peer, list := range outgoing {
		if len(list) > 0 {
			notices = append(notices, int32(peer), int32(comm.Rank()), int32(len(list)))
			sends = append(sends, core.Message{Peer: peer, Data: kernel.Bytes(list)})
		}
	}
	notices, err := deliver(comm, notices)
	if err != nil {
		return nil, err
	}
	incoming := make([][]T, comm.Size())
	for notice := range slices.Chunk(notices, noticeLength) {
		peer, count := int(notice[1]), notice[2]
		incoming[peer] = make([]T, count)
		receives = append(receives, core.Message{Peer: peer, Data: kernel.Bytes(incoming[peer])})
	}
	return incoming, comm.Exchange(sends, receives)
}

// A notice announces a message by its receiver, its sender and its length.
const noticeLength = 3

// deliver returns the notices that the ranks have for this one. As in Bruck's all-to-all, a notice travels by the binary
// digits of its distance, so a rank talks to only 2 log₂ others.
func deliver(comm core.Communicator, notices []int32) ([]int32, error) {
	rank, size := comm.Rank(), comm.Size()
	for hop := 1; hop < size; hop *= 2 {
		var staying, leaving []int32
		for notice := range slices.Chunk(notices, noticeLength) {
			distance := (int(notice[0]) - rank + size) % size
			if distance&hop == 0 {
				staying = append(staying, notice...)
			} else {
				leaving = append(leaving, notice...)
			}
		}
		shift := func(sent, received []int32) error {
			return comm.Exchange(
				[]core.Message{{Peer: (rank + hop) % size, Data: kernel.Bytes(sent)}},
				[]core.Message{{Peer: (rank - hop + size) % size, Data: kernel.Bytes(received)}})
		}
		count := []int32{0}
		if err := shift([]int32{int32(len(leaving))}, count); err != nil {
			return nil, err
		}
		arriving := make([]int32, count[0])
		if err := shift(leaving, arriving); err != nil {
			return nil, err
		}
		notices = slices.Concat(staying, arriving)
	}
	return notices, nil
}
