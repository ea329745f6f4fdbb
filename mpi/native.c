//go:build cgo && !purego

#include <pthread.h>
#include "native.h"

parasine_mpi_state parasine_mpi_query(void) {
	parasine_mpi_state s = {0};
	MPI_Initialized(&s.initialized);
	MPI_Finalized(&s.finalized);
	if (s.initialized && !s.finalized) {
		MPI_Query_thread(&s.thread_level);
		MPI_Is_thread_main(&s.on_main_thread);
	}
	return s;
}

// MPI_Init and MPI_Finalize belong on one thread. It is a C thread, so that no goroutine outlives a solve.
static struct {
	pthread_t thread;
	pthread_mutex_t lock;
	pthread_cond_t changed;
	bool started, stopping;
	int code;
} owner = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

static void announce(bool *event) {
	pthread_mutex_lock(&owner.lock);
	*event = true;
	pthread_cond_broadcast(&owner.changed);
	pthread_mutex_unlock(&owner.lock);
}

static void await(const bool *event) {
	pthread_mutex_lock(&owner.lock);
	while (!*event) pthread_cond_wait(&owner.changed, &owner.lock);
	pthread_mutex_unlock(&owner.lock);
}

static void *own_mpi(void *unused) {
	int level;
	owner.code = MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &level);
	announce(&owner.started);
	await(&owner.stopping);
	owner.code = MPI_Finalize();
	return unused;
}

int parasine_mpi_start(void) {
	if (pthread_create(&owner.thread, NULL, own_mpi, NULL) != 0) return MPI_ERR_OTHER;
	await(&owner.started);
	return owner.code;
}

int parasine_mpi_stop(void) {
	announce(&owner.stopping);
	pthread_join(owner.thread, NULL);
	return owner.code;
}

// These may be macros, which cgo cannot use.
MPI_Comm parasine_mpi_world(void) { return MPI_COMM_WORLD; }
MPI_Comm parasine_mpi_self(void) { return MPI_COMM_SELF; }
MPI_Fint parasine_mpi_to_fortran(MPI_Comm comm) { return MPI_Comm_c2f(comm); }

// A communicator that is not ours aborts on errors, and must get its handler back.
static MPI_Errhandler borrow(MPI_Comm comm) {
	MPI_Errhandler handler;
	MPI_Comm_get_errhandler(comm, &handler);
	MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN);
	return handler;
}

static void give_back(MPI_Comm comm, MPI_Errhandler handler) {
	MPI_Comm_set_errhandler(comm, handler);
	MPI_Errhandler_free(&handler);
}

bool parasine_mpi_from_fortran(MPI_Fint handle, MPI_Comm *comm) {
	// A bad handle raises its error on MPI_COMM_WORLD up to MPI 3, and on MPI_COMM_SELF from MPI 4.
	MPI_Errhandler world = borrow(MPI_COMM_WORLD), self = borrow(MPI_COMM_SELF);
	int inter;
	*comm = MPI_Comm_f2c(handle);
	bool usable = *comm != (MPI_Comm)0 && *comm != MPI_COMM_NULL &&
	              MPI_Comm_test_inter(*comm, &inter) == MPI_SUCCESS && !inter;
	give_back(MPI_COMM_SELF, self);
	give_back(MPI_COMM_WORLD, world);
	return usable;
}

// The copy, and whatever is split from it, inherits MPI_ERRORS_RETURN.
int parasine_mpi_duplicate(MPI_Comm parent, MPI_Comm *copy) {
	MPI_Errhandler handler = borrow(parent);
	int code = MPI_Comm_dup(parent, copy);
	give_back(parent, handler);
	return code;
}

// MPI_Allreduce may round differently on each rank, and ranks that disagree on when to stop iterating hang.
int parasine_mpi_sum(MPI_Comm comm, int rank, double *x, int count) {
	int code = rank == 0 ? MPI_Reduce(MPI_IN_PLACE, x, count, MPI_DOUBLE, MPI_SUM, 0, comm)
	                     : MPI_Reduce(x, NULL, count, MPI_DOUBLE, MPI_SUM, 0, comm);
	return code != MPI_SUCCESS ? code : MPI_Bcast(x, count, MPI_DOUBLE, 0, comm);
}

int parasine_mpi_max(MPI_Comm comm, void *int64s, int count) {
	return MPI_Allreduce(MPI_IN_PLACE, int64s, count, MPI_INT64_T, MPI_MAX, comm);
}

int parasine_mpi_broadcast(MPI_Comm comm, void *data, int length, int root) {
	return MPI_Bcast(data, length, MPI_BYTE, root, comm);
}

// After an error no request is left: Go may reuse the buffers at once.
int parasine_mpi_post(MPI_Comm comm, parasine_mpi_chunk *chunks, int count) {
	for (int posted = 0; posted < count; posted++) {
		parasine_mpi_chunk *c = &chunks[posted];
		int code = c->send ? MPI_Isend(c->data, c->length, MPI_BYTE, c->peer, 0, comm, &c->request)
		                   : MPI_Irecv(c->data, c->length, MPI_BYTE, c->peer, 0, comm, &c->request);
		if (code == MPI_SUCCESS) continue;
		for (int k = 0; k < posted; k++) {
			if (!chunks[k].send) MPI_Cancel(&chunks[k].request);
		}
		parasine_mpi_wait(chunks, posted);
		return code;
	}
	return MPI_SUCCESS;
}

// Every request ends before this returns, even after an error, which MPI_Waitall does not promise.
int parasine_mpi_wait(parasine_mpi_chunk *chunks, int count) {
	int failure = MPI_SUCCESS;
	for (int k = 0; k < count; k++) {
		MPI_Status status;
		int code = MPI_Wait(&chunks[k].request, &status), length;
		if (!chunks[k].send && code == MPI_SUCCESS) {
			// MPI itself objects only to a message that is too long.
			MPI_Get_count(&status, MPI_BYTE, &length);
			if (length != chunks[k].length) code = MPI_ERR_TRUNCATE;
		}
		if (failure == MPI_SUCCESS) failure = code;
	}
	return failure;
}
