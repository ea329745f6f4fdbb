"""The examples, the code in the manual, and the installed package's account of itself."""

import importlib.metadata
import importlib.util
import re

import numpy as np
import pytest

import parasine
from models import PROJECT


def number_after(label, printed):
    return float(re.search(rf"{label} +([\d.]+)", printed)[1])


def code_of(page):
    return "".join(re.findall(r"```python\n(.*?)```", (PROJECT.parent / page).read_text(), re.DOTALL))


def test_heat_sink(python, tmp_path):
    for module in "dolfinx", "matplotlib":
        if importlib.util.find_spec(module) is None:
            pytest.skip(f"the heat sink needs {module}; on Debian, install python3-{module}")
    printed = python(PROJECT / "examples" / "heat_sink.py")
    # Over a period the air takes what the chip gives: 24 W for a third of the time.
    assert number_after("mean loss to the air", printed) == pytest.approx(8, abs=0.01)
    assert number_after("peak in the long run", printed) > number_after("peak in the first 15 minutes", printed) > 25
    assert (tmp_path / "heat_sink.png").read_bytes().startswith(b"\x89PNG")


def test_calibration(python):
    printed = python(PROJECT / "examples" / "calibrate.py")
    assert number_after("plaster", printed) == pytest.approx(0.7, rel=0.02)
    assert number_after("insulation", printed) == pytest.approx(0.04, rel=0.02)


def test_the_readme():
    names = {}
    exec(code_of("README.md"), names)
    t = names["result"].t
    assert names["result"].u[:, 0] == pytest.approx(t / 2 + (1 - np.exp(-2 * t)) / 4)


def test_the_manual():
    names = {}
    exec(code_of("docs/python.md"), names)
    assert names["switchings"] == sorted(set(names["switchings"])) and len(names["switchings"]) == 10


def test_the_package_says_which_build_it_is(python):
    assert bool(parasine._library.load().parasine_is_native()) == parasine.NATIVE
    assert ("with hypre" if parasine.NATIVE else "without hypre") in python("-m", "parasine")
    assert importlib.metadata.version("parasine") == parasine.__version__
    assert "parasine/py.typed" in map(str, importlib.metadata.files("parasine"))
