//go:build cgo && !purego

// A communicator that is not ours aborts on errors. While any thread has it on loan it returns them instead,
// and the last to give it back restores its handler. Neither function waits for another rank.

#include <mpi.h>

typedef struct parasine_mpi_loan {
	MPI_Comm comm;
	MPI_Errhandler handler; // the owner's
	struct parasine_mpi_loan *next;
} parasine_mpi_loan;

void parasine_mpi_borrow(parasine_mpi_loan *loan, MPI_Comm comm);
void parasine_mpi_give_back(parasine_mpi_loan *loan);
