// Libparasine is the C library that include/parasine.h declares. "make library" builds it, with a linker flag
// that keeps Go from sending signals; see scripts/library.sh and docs/c.md.
//
// A call enters in bridge.c, and goes on to a function in exports.go. Nothing includes tracked.h: it is a link to the
// header, without which the Go tool would not rebuild the package when the header changes.
package main

func main() {}
