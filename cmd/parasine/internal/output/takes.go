package output

// Takes reports whether Step has any use for a step. The answer is the same on all ranks.
func (r *Recorder) Takes(step int) bool {
	return r.Stores(step) || r.ranges != nil || r.history != nil && (step+1)%r.Every == 0
}

// Stores reports whether the solution has a row for a step.
func (r *Recorder) Stores(step int) bool {
	return r.storesSolution() && r.stepOf(r.rowOf(step)) == step
}

// FieldEvery returns an N such that steps 0, N, 2N, … and the last include all that Step has any use for, or 0 if it has
// no use for any. A resumed run may count them from its own start.
func (r *Recorder) FieldEvery() int {
	switch {
	case r.ranges != nil || r.history != nil:
		return 1
	case r.storesSolution():
		return r.Every
	}
	return 0
}
