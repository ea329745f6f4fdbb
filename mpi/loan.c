//go:build cgo && !purego

#include <pthread.h>
#include <stddef.h>
#include "loan.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static parasine_mpi_loan *loans;

static parasine_mpi_loan *find(MPI_Comm comm) {
	parasine_mpi_loan *loan = loans;
	while (loan != NULL && loan->comm != comm) loan = loan->next;
	return loan;
}

void parasine_mpi_borrow(parasine_mpi_loan *loan, MPI_Comm comm) {
	pthread_mutex_lock(&lock);
	parasine_mpi_loan *earlier = find(comm);
	if (earlier != NULL) {
		loan->handler = earlier->handler;
	} else {
		MPI_Comm_get_errhandler(comm, &loan->handler);
		MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN);
	}
	loan->comm = comm;
	loan->next = loans;
	loans = loan;
	pthread_mutex_unlock(&lock);
}

void parasine_mpi_give_back(parasine_mpi_loan *loan) {
	pthread_mutex_lock(&lock);
	parasine_mpi_loan **link = &loans;
	while (*link != loan) link = &(*link)->next;
	*link = loan->next;
	if (find(loan->comm) == NULL) {
		MPI_Comm_set_errhandler(loan->comm, loan->handler);
		MPI_Errhandler_free(&loan->handler);
	}
	pthread_mutex_unlock(&lock);
}
