package checkpoint

import (
	"encoding/binary"
	"hash/crc32"
	"math"
)

// The file of sums has a record of the progress at each stored step, so that a run can go back to any of them.

const (
	recordBytes = 40
	sealAt      = recordBytes - 4
)

// recordOffset returns where the record of a step lies. Step 0 has none.
func (r Run) recordOffset(step int) int64 { return int64(step/r.Every-1) * recordBytes }

// seal ties a record to its problem and step, so that neither zeros nor another record can pass for it.
func (r Run) seal(step int, record []byte) uint32 {
	place := binary.LittleEndian.AppendUint64([]byte(r.Problem), uint64(step))
	return crc32.Update(crc32.ChecksumIEEE(place), crc32.IEEETable, record[:sealAt])
}

func (r Run) appendRecord(data []byte, p Progress) []byte {
	start := len(data)
	for _, word := range []uint64{math.Float64bits(p.ErrorEstimate), p.Checksum, p.TraceChecksum, p.HistoryChecksum} {
		data = binary.LittleEndian.AppendUint64(data, word)
	}
	data = binary.LittleEndian.AppendUint32(data, uint32(p.HistoryRow))
	return binary.LittleEndian.AppendUint32(data, r.seal(p.Step, data[start:]))
}

func (r Run) parseRecord(step int, record []byte) (_ Progress, isSound bool) {
	word := func(k int) uint64 { return binary.LittleEndian.Uint64(record[8*k:]) }
	return Progress{
		Step: step, ErrorEstimate: math.Float64frombits(word(0)), Checksum: word(1), TraceChecksum: word(2),
		HistoryChecksum: word(3), HistoryRow: int(int32(binary.LittleEndian.Uint32(record[32:]))),
	}, binary.LittleEndian.Uint32(record[sealAt:]) == r.seal(step, record)
}

// writeSums stores the records of consecutive stored steps.
func (s *Store) writeSums(steps []Progress) error {
	data := make([]byte, 0, recordBytes*len(steps))
	for _, p := range steps {
		data = s.state.appendRecord(data, p)
	}
	_, err := s.sums.WriteAt(data, s.state.recordOffset(steps[0].Step))
	return err
}
