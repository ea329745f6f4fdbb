// Package openmp keeps OpenMP's binding from confining Go to one core. Importing it is all there is to do.
//
// With OMP_PROC_BIND or OMP_PLACES set, libgomp binds the thread that loads it to the first of its places. That happens
// before Go starts, also in a program that has libgomp only through hypre or a BLAS. Go would count that thread's cores,
// and its threads would inherit them. So Go starts on the cores of all the places, which libgomp has chosen from those
// that taskset, a cgroup or a launcher gave the process.
package openmp
