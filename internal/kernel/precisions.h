// Compiles the kernels in both precisions for the instruction set that ISA, TARGET and VECTOR_BYTES describe.

#define REAL float
#define INTEGER int32_t
#define WIDTH (VECTOR_BYTES / 4)
#include "variant.h"

#define REAL double
#define INTEGER int64_t
#define WIDTH (VECTOR_BYTES / 8)
#include "variant.h"

#undef ISA
#undef TARGET
#undef VECTOR_BYTES
