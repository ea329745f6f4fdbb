//go:build (!cgo || purego) && !gokernels

// The assembly kernels for float32. Asm.h explains these names.

#define ROUTINES  ·routines32
#define SIZE      4
#define ROW_SHIFT 6

#define EACH(op)          op(0, Y0, Y4, Y8); op(32, Y1, Y5, Y9)
#define EACH_BACKWARD(op) op(32, Y1, Y5, Y9); op(0, Y0, Y4, Y8)

#define MOVE_ONE  VMOVSS
#define SPLAT     VBROADCASTSS
#define ADD       VADDPS
#define SUB       VSUBPS
#define MUL       VMULPS
#define DIV       VDIVPS
#define MUL_ADD   VFMADD231PS
#define MUL_SUB   VFNMADD231PS
#define SELECT    VBLENDVPS
#define SUB_BITS  VPSUBD
#define MORE_BITS VPCMPGTD

#define SWAP(from, to)   VPERMILPS $0xb1, from, to
#define WIDEN(from, to)  VCVTPS2PD from, to
#define STORE_NARROW(to) VCVTPD2PSY Y12, X12; VMOVUPS X12, to

#define ALL_BUT_SIGN 0x7fffffff
#define BITS_OF_ONE  0x3f800000

#include "asm.h"
