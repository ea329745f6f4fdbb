#!/usr/bin/env bash
# Runs the MPI tests on Debian's MPICH. Debian's hypre is built with Open MPI, so those that call hypre are left out.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/native.sh
scripts/native.sh mpich

# The tests start "mpirun". A link would not do, since MPICH's looks for its helpers beside its own name.
wrappers=$(mktemp -d)
trap 'rm -rf "$wrappers"' EXIT
printf '#!/bin/sh\nexec mpirun.mpich "$@"\n' >"$wrappers/mpirun"
chmod +x "$wrappers/mpirun"

# Go's build cache tells compilers apart, but not what pkg-config answers, so the compiler chooses the MPI.
export PATH=$wrappers:$PATH CC=mpicc.mpich CGO_ENABLED=1
status=0
run() { go test -vet=off -tags "nopkgconfig ${TAGS:-}" "$@" || status=1; }

run ./mpi ./internal/testkit/mpitest
run ./cmd/parasine -run 'TestRanksWriteOneFile/space:1|TestRanksShareOneUnknown|TestRanksRefuse|TestRanksOfAForeign|TestRanksRunASecond|TestSignalToOneRank'
# MPICH's ranks spin while they wait, so more of them than cores would take minutes.
run ./internal/testkit/endtoend -run 'TestRanks(AreRightOnEveryUnknown|MeetTheAccuracy|WithUnlikeThreads|RenumberAlike)' \
	-skip 'TestRanks/[3-9]_ranks'
exit $status
