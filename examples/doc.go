// Package examples holds a program in each directory. Each prints its answer beside one found another way.
//
//	first         a first solve
//	varying       a coefficient that depends on time, and unequal steps
//	flow          a recirculating flow, whose matrix is not symmetric
//	radiation     a nonlinear term, entry by entry
//	species       two species that react within each node
//	conductivity  a conductivity that depends on temperature, as a material
//	jacobian      the same as a general nonlinear term, and a check of its Jacobian
//	thermostat    events, and carrying on from them
//	matrixfree    an operator without a matrix, and a spatial solver of one's own
//	stream        a long run in constant memory
//	inverse       a conductivity and a heater schedule, recovered from sensor data by gradients
//	mpi           steps shared among ranks
//	c, fortran    the C library; see docs/c.md
//
// Run one with "go run ./examples/first".
package examples
