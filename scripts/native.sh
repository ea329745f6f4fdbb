#!/usr/bin/env bash
# Makes sure that the native build can be compiled, and installs Debian or Ubuntu packages if it cannot.
# With the argument "cholmod" or "sundials" it does the same for that rival in the benchmark,
# with "mpich" for that MPI, with "python" for the tests of the Python package, and with "cluster" for those on Slurm.
# Exits 1, after saying what is left out, if that fails. NO_INSTALL=1 forbids installing.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${1:-}" = cholmod ]; then
	packages=(libsuitesparse-dev)
	loss="the benchmark leaves out CHOLMOD"
	works() { CGO_ENABLED=1 go build -tags "cholmod ${TAGS:-}" ./cmd/parasine/internal/cholmod; }
elif [ "${1:-}" = sundials ]; then
	packages=(libsundials-dev)
	loss="the benchmark leaves out SUNDIALS"
	works() { CGO_ENABLED=1 go build -tags "sundials ${TAGS:-}" ./cmd/parasine/internal/sundials; }
elif [ "${1:-}" = mpich ]; then
	packages=(libmpich-dev mpich) # Debian ranks them below Open MPI, which stays the default
	loss="the tests cannot run on MPICH"
	works() { command -v mpicc.mpich mpirun.mpich >/dev/null && mpicc.mpich -E -x c - <<<'#include <mpi.h>' >/dev/null; }
elif [ "${1:-}" = python ]; then
	# Without libblas-dev, SciPy would draw in OpenBLAS, which then replaces the whole system's BLAS.
	packages=(python3-pip python3-numpy python3-scipy libblas-dev python3-pytest python3-flake8 python3-mypy)
	loss="the Python package is not tested"
	works() { "${PYTHON:-/usr/bin/python3}" -c 'import flake8, mypy, pip, pytest, scipy, venv'; }
elif [ "${1:-}" = cluster ]; then
	packages=(iproute2 python3-numpy libpmix-dev libhwloc15 liblz4-1 libnuma1 libreadline8) # none has a daemon
	loss="the tests cannot run on Slurm"
	works() { [ "$(dpkg-query --show --showformat '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u)" = installed ]; }
else
	packages=(gcc libc6-dev pkg-config libfftw3-dev libhypre-dev libopenmpi-dev openmpi-bin)
	loss="going on in pure Go, without FFTW, hypre and MPI"
	works() { CGO_ENABLED=1 go build -tags "${TAGS:-}" ./internal/spatial/native; }
fi

give_up() {
	echo "parasine: $1; $loss. The packages are: ${packages[*]}" >&2
	exit 1
}

if [ "${CGO_ENABLED:-}" = 0 ] || [[ " ${TAGS:-} " == *" purego "* ]]; then
	echo "parasine: the pure-Go build was asked for; $loss" >&2
	exit 1
fi
go mod download # so that a failure below means missing C libraries
works 2>/dev/null && exit 0

[ -z "${NO_INSTALL:-}" ] || give_up "native libraries are missing, and NO_INSTALL is set"
command -v apt-get >/dev/null || give_up "native libraries are missing, and there is no apt-get to install them"
as_root=()
if [ "$(id -u)" != 0 ]; then
	as_root=(sudo)
	[ -t 0 ] || as_root+=(-n) # nobody is there to type a password
	"${as_root[@]}" true 2>/dev/null || give_up "native libraries are missing, and installing them needs root"
fi

echo "parasine: installing ${packages[*]}" >&2
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
"${apt[@]}" update >&2 || true # the lists at hand may do
"${apt[@]}" install -y --no-install-recommends "${packages[@]}" >/dev/null || give_up "apt-get could not install them"
works || give_up "the native build still fails"
