//go:build cgo && !purego

// What needs hypre's private headers or macros, which cgo cannot read.

#include <stdbool.h>
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>

#if HYPRE_RELEASE_NUMBER < 22600
#error "hypre 2.26 or later is needed"
#endif
#if defined(HYPRE_SEQUENTIAL) || defined(HYPRE_USING_GPU)
#error "hypre must be built with MPI, and for the CPU"
#endif
_Static_assert(_Generic((HYPRE_Complex)0, double: true, default: false), "hypre must be built for real doubles");

// This rank holds rows first to first+local of global.
typedef struct {
	HYPRE_BigInt first, global;
	HYPRE_Int local;
} parasine_hypre_layout;

// Compressed rows, in memory that the receiver of this struct does not own.
typedef struct {
	HYPRE_Int rows, cols;
	HYPRE_Int *start, *index;
	double *value;
} parasine_hypre_block;

void parasine_hypre_initialize(void);

HYPRE_ParCSRMatrix parasine_hypre_matrix_view(MPI_Fint comm, parasine_hypre_layout layout,
	parasine_hypre_block own, parasine_hypre_block remote, HYPRE_BigInt *remote_columns);
void parasine_hypre_matrix_destroy(HYPRE_ParCSRMatrix a);

HYPRE_ParVector parasine_hypre_vector_create(MPI_Fint comm, parasine_hypre_layout layout);
double *parasine_hypre_vector_data(HYPRE_ParVector v);

int parasine_hypre_levels(HYPRE_Solver amg);
parasine_hypre_block parasine_hypre_interpolation(HYPRE_Solver amg, int level);
