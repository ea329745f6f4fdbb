//go:build cgo && !purego

#include "native.h"
#include <_hypre_parcsr_ls.h>

void parasine_hypre_initialize(void) {
#if HYPRE_RELEASE_NUMBER >= 22900
	HYPRE_Initialize();
#else
	HYPRE_Init();
#endif
}

static void lend(hypre_CSRMatrix *a, parasine_hypre_block block) {
	hypre_CSRMatrixI(a) = block.start;
	hypre_CSRMatrixJ(a) = block.index;
	hypre_CSRMatrixData(a) = block.value;
}

HYPRE_ParCSRMatrix parasine_hypre_matrix_view(MPI_Fint comm, parasine_hypre_layout layout,
	parasine_hypre_block own, parasine_hypre_block remote, HYPRE_BigInt *remote_columns) {
	HYPRE_BigInt range[2] = {layout.first, layout.first + layout.local};
	hypre_ParCSRMatrix *a = hypre_ParCSRMatrixCreate(MPI_Comm_f2c(comm), layout.global, layout.global, range, range,
		remote.cols, own.start[own.rows], remote.start[remote.rows]);
	lend(hypre_ParCSRMatrixDiag(a), own);
	lend(hypre_ParCSRMatrixOffd(a), remote);
	hypre_ParCSRMatrixColMapOffd(a) = remote_columns;
	hypre_MatvecCommPkgCreate(a);
	return (HYPRE_ParCSRMatrix)a;
}

// hypre frees some arrays even of a matrix that does not own its data, so take them all back first.
void parasine_hypre_matrix_destroy(HYPRE_ParCSRMatrix matrix) {
	hypre_ParCSRMatrix *a = (hypre_ParCSRMatrix *)matrix;
	lend(hypre_ParCSRMatrixDiag(a), (parasine_hypre_block){0});
	lend(hypre_ParCSRMatrixOffd(a), (parasine_hypre_block){0});
	hypre_ParCSRMatrixColMapOffd(a) = NULL;
	hypre_ParCSRMatrixDestroy(a);
}

HYPRE_ParVector parasine_hypre_vector_create(MPI_Fint comm, parasine_hypre_layout layout) {
	HYPRE_BigInt range[2] = {layout.first, layout.first + layout.local};
	hypre_ParVector *v = hypre_ParVectorCreate(MPI_Comm_f2c(comm), layout.global, range);
	hypre_ParVectorInitialize(v);
	return (HYPRE_ParVector)v;
}

// Writes through this pointer bypass the all-zeros flag that vectors have from 2.27. Only hypre_ParVectorSetZeros
// raises that flag, so it must never be called on these vectors.
double *parasine_hypre_vector_data(HYPRE_ParVector v) {
	return hypre_VectorData(hypre_ParVectorLocalVector((hypre_ParVector *)v));
}

int parasine_hypre_levels(HYPRE_Solver amg) { return hypre_ParAMGDataNumLevels((hypre_ParAMGData *)amg); }

// On one process the diagonal block is the whole matrix.
parasine_hypre_block parasine_hypre_interpolation(HYPRE_Solver amg, int level) {
	hypre_CSRMatrix *p = hypre_ParCSRMatrixDiag(hypre_ParAMGDataPArray((hypre_ParAMGData *)amg)[level]);
	return (parasine_hypre_block){hypre_CSRMatrixNumRows(p), hypre_CSRMatrixNumCols(p),
		hypre_CSRMatrixI(p), hypre_CSRMatrixJ(p), hypre_CSRMatrixData(p)};
}
