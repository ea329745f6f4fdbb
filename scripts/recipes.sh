#!/usr/bin/env bash
# Runs the recipes of docs/export.md, or those named: scipy, dolfinx, freefem, octave.
# What a tool loads back is compared with its own implicit Euler loop, which is in scripts/recipes/.
# PARASINE names the command to try, and PYTHON another Python than Debian's.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
command=$(command -v "${PARASINE:-$root/bin/parasine}") || {
	echo "parasine: there is no ${PARASINE:-bin/parasine}; run make recipes" >&2
	exit 1
}
python=${PYTHON:-/usr/bin/python3}

# DOLFINx starts MPI, which by default would start a daemon and listen on every interface.
export OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self OMPI_MCA_orte_create_session_dirs=0 HWLOC_COMPONENTS=-gl

# Sets a recipe's heading on the page, its Debian package, the file of its own loop, and how to find and run its tool.
describe() {
	case $1 in
	scipy) heading=SciPy package=python3-scipy loop=scipy_euler.py tool=("$python") probe=("$python" -c 'import scipy') ;;
	dolfinx) heading=DOLFINx package=python3-dolfinx loop=dolfinx_euler.py tool=("$python") probe=("$python" -c 'import dolfinx') ;;
	freefem) heading=FreeFEM package=freefem++ loop=freefem_euler.edp tool=(FreeFem++-nw -v 0) probe=(command -v FreeFem++-nw) ;;
	octave) heading="MATLAB or Octave" package=octave loop=octave_euler.m tool=(octave-cli --norc --no-history) probe=(command -v octave-cli) ;;
	*)
		echo "parasine: there is no recipe $1; choose from scipy, dolfinx, freefem and octave" >&2
		exit 2
		;;
	esac
}

# Prints the nth code block under the heading, and fails if there is none.
block() {
	awk -v heading="## $heading" -v n="$1" '
		/^```/ { inside = !inside; if (inside && here) count++; next }
		!inside && /^## / { here = ($0 == heading) }
		inside && here && count == n { print; found = 1 }
		END { if (!found) { print "docs/export.md has no block " n " under " heading >"/dev/stderr"; exit 1 } }
	' "$root/docs/export.md"
}

# Runs the recipe in the current directory. Loading needs the variables of the export, so that runs again before it.
follow() {
	local ending=${loop##*.}
	block 1 >"export.$ending" && block 2 >solve.sh &&
		{ block 1 && block 3 && cat "$root/scripts/recipes/$loop"; } >"compare.$ending" &&
		"${tool[@]}" "export.$ending" && bash -e solve.sh && "${tool[@]}" "compare.$ending"
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/bin"
ln -s "$(realpath "$command")" "$work/bin/parasine"
export PATH=$work/bin:$PATH

[ $# -gt 0 ] || set -- scipy dolfinx freefem octave
status=0
missing=()
for recipe; do
	describe "$recipe"
	if ! "${probe[@]}" >/dev/null 2>&1; then
		echo "missing $recipe"
		missing+=("$package")
		continue
	fi
	mkdir -p "$work/$recipe"
	cd "$work/$recipe"
	# The solver's bound on every unknown is 100 times its tolerance of 1e-8, relative to the largest change.
	if follow >log 2>&1 && awk '/^difference [0-9]/ && $2 <= 1e-6 { agrees = 1 } END { exit !agrees }' log; then
		echo "ok      $recipe: $(grep '^difference' log) of the largest change"
	else
		echo "FAILED  $recipe"
		cat log
		status=1
	fi
done
if [ ${#missing[@]} -gt 0 ]; then
	echo "parasine: not every recipe was run. On Debian: apt-get install ${missing[*]}" >&2
	status=1
fi
exit $status
