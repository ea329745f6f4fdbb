//go:build linux

package main

/*
#include "startup.h"

// Constructors run in the order of linking. Only Go code refers to this file's object, so it follows Go's constructor
// in an archive too.
__attribute__((constructor)) static void after_go(void) { startup_end(); }
*/
import "C"

import _ "github.com/parasine/parasine/internal/machine/openmp" // the host may use OpenMP, whichever build this is

func init() { C.startup_go_is_ready() }
