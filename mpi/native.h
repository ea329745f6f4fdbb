//go:build cgo && !purego

// The steps that take several MPI calls, or a thread of their own. Functions return an MPI error code.

#include <stdbool.h>
#include <mpi.h>

typedef struct {
	int initialized, finalized;
	int thread_level, on_main_thread; // set only while MPI runs
} parasine_mpi_state;

typedef struct {
	void *data;
	int length, peer;
	bool send;
	MPI_Request request;
} parasine_mpi_chunk;

parasine_mpi_state parasine_mpi_query(void);
int parasine_mpi_start(void);
int parasine_mpi_stop(void);

MPI_Comm parasine_mpi_world(void);
MPI_Comm parasine_mpi_self(void);
MPI_Fint parasine_mpi_to_fortran(MPI_Comm comm);
bool parasine_mpi_from_fortran(MPI_Fint handle, MPI_Comm *comm);
int parasine_mpi_duplicate(MPI_Comm parent, MPI_Comm *copy);

int parasine_mpi_sum(MPI_Comm comm, int rank, double *x, int count);
int parasine_mpi_max(MPI_Comm comm, void *int64s, int count);
int parasine_mpi_broadcast(MPI_Comm comm, void *data, int length, int root);
int parasine_mpi_post(MPI_Comm comm, parasine_mpi_chunk *chunks, int count);
int parasine_mpi_wait(parasine_mpi_chunk *chunks, int count);
