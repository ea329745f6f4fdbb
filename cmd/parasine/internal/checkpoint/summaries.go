package checkpoint

import (
	"encoding/json"
	"hash/crc32"
	"os"
)

// Summaries describe the sensors from the run's start to the time End. With an accuracy the trace cannot tell them,
// since the peaks may lie between the outputs.
type Summaries struct {
	// End may lie before or after the checkpoint's step. Only the means end there: the extremes may reach further.
	End     float64   `json:"end"`
	Sensors []Summary `json:"sensors"`
	// HasGap says that for some of that time only the outputs are known.
	HasGap bool `json:"gap"`
}

// Summary describes one sensor. It converts to and from the library's.
type Summary struct {
	Min       float64 `json:"min"`
	Max       float64 `json:"max"`
	Mean      float64 `json:"mean"`
	TimeOfMin float64 `json:"time_of_min"`
	TimeOfMax float64 `json:"time_of_max"`
}

// summariesFile is the content of a slot's file of summaries.
type summariesFile struct {
	Summaries json.RawMessage `json:"summaries"`
	Seal      uint32          `json:"seal"`
}

// sealSummaries ties their text to the problem and its sensors. An earlier release may leave the file to another run.
func (r Run) sealSummaries(text []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE([]byte(r.Problem+r.Trace)), crc32.IEEETable, text)
}

// SaveSummaries replaces the summaries in one step, and waits for the disk.
func (s *Store) SaveSummaries(summaries Summaries) error {
	text, err := json.Marshal(summaries)
	if err != nil {
		return err
	}
	data, err := json.Marshal(summariesFile{Summaries: text, Seal: s.state.sealSummaries(text)})
	if err != nil {
		return err
	}
	return replaceFile(s.slot.summaries(), data)
}

// Summaries returns those that were last saved. They have no sensors if the file is missing, damaged or of another run.
func (s *Store) Summaries() Summaries {
	data, err := os.ReadFile(s.slot.summaries())
	var file summariesFile
	if err != nil || json.Unmarshal(data, &file) != nil || file.Seal != s.state.sealSummaries(file.Summaries) {
		return Summaries{}
	}
	var summaries Summaries
	if json.Unmarshal(file.Summaries, &summaries) != nil || len(summaries.Sensors) != s.state.TraceColumns {
		return Summaries{}
	}
	return summaries
}
