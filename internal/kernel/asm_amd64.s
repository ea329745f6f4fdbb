//go:build (!cgo || purego) && !gokernels

// Denormals cost a hundred cycles each on many processors. The flags are restored because Go's own code relies on them.
#define FLUSH_TO_ZERO      0x8000
#define DENORMALS_ARE_ZERO 0x0040

// func call(routine uintptr, c *args)
TEXT ·call(SB), 0, $8-16
	MOVQ     routine+0(FP), AX
	MOVQ     c+8(FP), DI
	VSTMXCSR saved-8(SP)
	MOVL     saved-8(SP), BX
	ORL      $(FLUSH_TO_ZERO|DENORMALS_ARE_ZERO), BX
	MOVL     BX, flushing-4(SP)
	VLDMXCSR flushing-4(SP)
	CALL     AX
	VLDMXCSR saved-8(SP)
	VZEROUPPER
	RET
