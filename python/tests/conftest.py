"""The tests take the installed package, so that they also test its build."""

import os
import subprocess
import sys

import pytest

# DOLFINx starts MPI, which by default would start a daemon and listen on every interface.
LONE_MPI = {
    "OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self",
    "OMPI_MCA_orte_create_session_dirs": "0", "HWLOC_COMPONENTS": "-gl",
}


@pytest.fixture
def python(tmp_path):
    """Run another Python in an empty folder, and return what it prints."""
    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=os.environ | LONE_MPI, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout
    return run
