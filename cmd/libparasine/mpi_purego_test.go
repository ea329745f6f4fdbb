//go:build cgo && linux && purego

package main

import "testing"

func testRanks(t *testing.T, _ library, _ string) { t.Skip("the pure-Go build has no MPI") }

func testSlurmShell(t *testing.T, _ library, _ string) { t.Skip("the pure-Go build has no MPI") }

func testFramework(t *testing.T, _ library, _ string, _ ...string) {
	t.Skip("the pure-Go build has no MPI")
}

func testPetsc4py(t *testing.T, _ library, _ string) { t.Skip("the pure-Go build has no MPI") }
