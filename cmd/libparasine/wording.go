package main

// #include "bridge.h"
import "C"

import (
	"maps"
	"unsafe"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/machine/fault"
)

// remedies names the header's members in errors and warnings.
var remedies = map[string]string{
	string(fault.Fixed):         "parasine_problem.fixed",
	string(fault.FindFixed):     "parasine_problem.find_fixed",
	string(fault.SetGeneral):    "set parasine_problem.general",
	string(fault.Materials):     "parasine_problem.materials",
	string(fault.Nonlinear):     "a nonlinear term",
	string(fault.Events):        "parasine_problem.events",
	string(fault.StopTime):      "parasine_result.event_time",
	string(fault.Accuracy):      "parasine_settings.accuracy",
	string(fault.SpaceRanks):    "parasine_settings.space_ranks",
	string(fault.TakeStepTimes): "leave it out, and give the steps as the times",
}

// wording returns the words for a host that counts from base.
func wording(base int) fault.Wording {
	words := maps.Clone(remedies)
	if base == 0 {
		words[string(fault.CountingFromOne)] = "counting from 0"
	}
	return fault.Wording{Remedies: words}
}

// remarks holds the notes and the warnings of a solve, each ended by a newline.
type remarks struct{ notes, warnings string }

func (s *solver) remarksOn(result *parasine.Result) remarks {
	notes, warnings := result.Reworded(nil, wording(s.base).Remedies)
	return remarks{lines(notes), lines(warnings)}
}

// publish makes the remarks those of this thread.
func (r *remarks) publish() {
	C.bridge_set_notes(cText(r.notes))
	C.bridge_set_warnings(cText(r.warnings))
}

func lines(texts []string) (joined string) {
	for _, text := range texts {
		joined += text + "\n"
	}
	return joined
}

func cText(text string) (*C.char, C.size_t) {
	return (*C.char)(unsafe.Pointer(unsafe.StringData(text))), C.size_t(len(text))
}
