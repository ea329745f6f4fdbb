//go:build (!cgo || purego) && !gokernels

// The assembly kernels for float64. Asm.h explains these names.

#define ROUTINES  ·routines64
#define SIZE      8
#define ROW_SHIFT 7

#define EACH(op)          op(0, Y0, Y4, Y8); op(32, Y1, Y5, Y9); op(64, Y2, Y6, Y10); op(96, Y3, Y7, Y11)
#define EACH_BACKWARD(op) op(96, Y3, Y7, Y11); op(64, Y2, Y6, Y10); op(32, Y1, Y5, Y9); op(0, Y0, Y4, Y8)

#define MOVE_ONE  VMOVSD
#define SPLAT     VBROADCASTSD
#define ADD       VADDPD
#define SUB       VSUBPD
#define MUL       VMULPD
#define DIV       VDIVPD
#define MUL_ADD   VFMADD231PD
#define MUL_SUB   VFNMADD231PD
#define SELECT    VBLENDVPD
#define SUB_BITS  VPSUBQ
#define MORE_BITS VPCMPGTQ

#define SWAP(from, to)   VPERMILPD $5, from, to
#define WIDEN(from, to)  VMOVUPD from, to
#define STORE_NARROW(to) VMOVUPD Y12, to

#define ALL_BUT_SIGN 0x7fffffffffffffff
#define BITS_OF_ONE  0x3ff0000000000000

#include "asm.h"
