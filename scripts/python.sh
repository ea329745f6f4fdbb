#!/usr/bin/env bash
# Checks the Python code: "lint", "install" into the environment build/python, or "test" what is installed there.
# PYTHON names another Python than Debian's. It needs pip, NumPy, SciPy, pytest, flake8 and mypy.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-/usr/bin/python3}
environment=$PWD/build/python

case ${1:-} in
lint)
	"$python" -m flake8
	cd python
	"$python" -m mypy
	;;
install)
	"$python" -m venv --clear --system-site-packages --without-pip "$environment"
	"$environment/bin/python" -m pip install --no-index --disable-pip-version-check ./python
	;;
test)
	cd python
	"$environment/bin/python" -m pytest -q "${@:2}"
	;;
*)
	echo "usage: scripts/python.sh lint | install | test [pytest's arguments]" >&2
	exit 2
	;;
esac
