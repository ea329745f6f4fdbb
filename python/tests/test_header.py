"""Holds the ctypes declarations against include/parasine.h."""

import ctypes
import os
import re
import shlex
import subprocess

from models import PROJECT
from parasine import _header

INCLUDE = PROJECT.parent / "include"
HEADER = re.sub(r"/\*.*?\*/", "", (INCLUDE / "parasine.h").read_text(), flags=re.DOTALL)
STRUCTS = {name: getattr(_header, name.capitalize()) for name in re.findall(r"struct parasine_(\w+) \{", HEADER)}
NUMBERS = {ctypes.c_int: "int", ctypes.c_double: "double", ctypes.c_size_t: "size_t"}


def kinds(parameters):
    """Return a C parameter list as "pointer", "int" and "double"."""
    return ["pointer" if "*" in parameter else parameter.split()[0] for parameter in parameters.split(",") if parameter != "void"]


def test_a_compiler_agrees_on_sizes_offsets_types_and_constants(tmp_path):
    claims = []
    for name, struct in STRUCTS.items():
        claims.append(f"sizeof(parasine_{name}) == {ctypes.sizeof(struct)}")
        for member, kind in struct._fields_:
            value = f"((parasine_{name} *)0)->{member}"
            claims.append(f"offsetof(parasine_{name}, {member}) == {getattr(struct, member).offset}")
            claims.append(f"sizeof {value} == {ctypes.sizeof(kind)}")
            if kind in NUMBERS:
                claims.append(f"_Generic({value}, {NUMBERS[kind]}: 1, default: 0)")
    constants = {name: getattr(_header, name) for name in ("OK", "INVALID", "NOT_CONVERGED", "STOPPED", "ONLY_SENSORS")}
    constants |= {"auto_method" if name == "auto" else name: value for name, value in _header.METHODS.items()}
    constants |= _header.SCHEMES | _header.SPATIALS
    claims += [f"PARASINE_{name.upper().replace('-', '_')} == {value}" for name, value in constants.items()]

    source = tmp_path / "layout.c"
    source.write_text('#include "parasine.h"\n' + "".join(f'_Static_assert({claim}, "{claim}");\n' for claim in claims))
    subprocess.run([*shlex.split(os.environ.get("CC", "cc")), "-std=c11", "-fsyntax-only", "-I", INCLUDE, source], check=True)


def test_no_member_is_missing_and_callbacks_have_their_parameters():
    for name, struct in STRUCTS.items():
        body = re.search(rf"struct parasine_{name} \{{(.*?)\}}", HEADER, re.DOTALL)[1]
        assert re.findall(r"(\w+)[,;]", re.sub(r"\)\(.*?\)", "", body)) == [member for member, _ in struct._fields_]
        for member, parameters in re.findall(r"\(\*(\w+)\)\((.*?)\)", body):
            prototype = dict(struct._fields_)[member]
            if prototype is not ctypes.c_void_p:
                assert [NUMBERS.get(kind, "pointer") for kind in prototype._argtypes_] == kinds(parameters), member


def test_functions_have_their_parameters():
    for name, (_, *arguments) in _header.FUNCTIONS.items():
        parameters = re.search(rf"{name}\((.*?)\);", HEADER, re.DOTALL)[1]
        assert [NUMBERS.get(kind, "pointer") for kind in arguments] == kinds(parameters), name
