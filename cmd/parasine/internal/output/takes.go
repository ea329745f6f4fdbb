package output

// Takes reports whether Step has any use for a step. The answer is the same on all ranks.
func (r *Recorder) Takes(step int) bool {
	isStored := r.storesSolution() && r.stepOf(r.rowOf(step)) == step
	return isStored || r.trace != nil || r.history != nil && (step+1)%r.Every == 0
}
