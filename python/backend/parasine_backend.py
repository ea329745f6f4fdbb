"""Builds parasine's wheel and source archive for pip (PEP 517), with only the standard library, Go and a C compiler."""

import base64
import hashlib
import io
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
# A source archive carries the Go module in a folder of its own. In a checkout the module lies around this project.
IS_ARCHIVE = (PROJECT / "module").is_dir()
MODULE = PROJECT / "module" if IS_ARCHIVE else PROJECT.parent

# What the C library is built from.
MODULE_SOURCES = [
    "*.go", "go.mod", "go.sum", "LICENSE", "Makefile", "scripts/library.sh", "scripts/native.sh",
    "cmd/libparasine", "core", "fallback", "fftw", "hypre", "include", "internal", "mpi", "uzawa",
]
PACKAGE_SOURCES = ["src/parasine/*.py", "src/parasine/py.typed"]
LIBRARY = "libparasine.so.1"

# Before 3.10, Python's signal handlers lack SA_ONSTACK, which Go's threads need.
METADATA = """\
Metadata-Version: 2.1
Name: parasine
Version: {version}
Summary: Solves M u' + A(t) u + g(t, u) = f(t) with sparse matrices, many time steps at once
License: BSD-3-Clause
Classifier: Operating System :: POSIX :: Linux
Classifier: Typing :: Typed
Requires-Python: >=3.10
Requires-Dist: numpy>=1.21
"""


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: str | None = None) -> str:
    """Compile the C library, write a wheel that holds it, and return the wheel's name."""
    with tempfile.TemporaryDirectory() as folder:
        library = _compile(Path(folder))
        is_native = _is_native(library)
        files = {f"parasine/{LIBRARY}": library.read_bytes()}
    # pip hides a build's output, but prints the version. It insists on the version that an archive has announced.
    version = _version() if is_native or IS_ARCHIVE else _version() + "+purego"
    # The library uses none of Python's ABI, but links this system's libraries, so the wheel is no manylinux wheel.
    tag = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
    info = f"parasine-{version}.dist-info"

    for path in _files(PROJECT, PACKAGE_SOURCES):
        files[f"parasine/{path.name}"] = path.read_bytes()
    files["parasine/build.json"] = json.dumps({"version": version, "native": is_native}).encode()
    files[f"{info}/LICENSE"] = (MODULE / "LICENSE").read_bytes()
    files[f"{info}/METADATA"] = METADATA.format(version=version).encode()
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: parasine_backend\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()
    record = "".join(f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    wheel_name = f"parasine-{version}-{tag}.whl"
    with zipfile.ZipFile(Path(wheel_directory, wheel_name), "w") as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16  # a plain file that all may read
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return wheel_name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """Write an archive of this project and the Go sources that it needs, and return the archive's name."""
    version = _version()
    top = f"parasine-{version}"
    with tarfile.open(Path(sdist_directory, f"{top}.tar.gz"), "w:gz", dereference=True) as archive:
        for path in _files(PROJECT, ["pyproject.toml", "backend/*.py", *PACKAGE_SOURCES]):
            archive.add(path, f"{top}/{path.relative_to(PROJECT)}")
        for path in _files(MODULE, MODULE_SOURCES):
            archive.add(path, f"{top}/module/{path.relative_to(MODULE)}")
        metadata = METADATA.format(version=version).encode()
        entry = tarfile.TarInfo(f"{top}/PKG-INFO")
        entry.size = len(metadata)
        archive.addfile(entry, io.BytesIO(metadata))
    return f"{top}.tar.gz"


def _compile(folder: Path) -> Path:
    """Build the C library in the folder. Its script says so if it goes on without hypre, FFTW and MPI."""
    script = MODULE / "scripts" / "library.sh"
    if not script.exists():
        sys.exit(f"parasine: there are no Go sources in {MODULE}; install the folder python from within a whole checkout")
    if shutil.which("go") is None:
        sys.exit("parasine: the package is compiled from Go, but there is no go on the PATH; see https://go.dev/doc/install")
    if subprocess.run(["bash", script], env={**os.environ, "NO_INSTALL": "1", "LIBRARY_OUT": str(folder)}).returncode != 0:
        sys.exit("parasine: the C library could not be built; the lines above say why")
    return folder / LIBRARY


def _is_native(library: Path) -> bool:
    settings = subprocess.run(["go", "version", "-m", library], check=True, stdout=subprocess.PIPE, text=True).stdout
    return re.search(r"-tags=.*\bpurego\b", settings) is None


def _version() -> str:
    versions: list[str] = re.findall(r"^VERSION = (\S+)$", (MODULE / "Makefile").read_text(), re.MULTILINE)
    return versions[0]


def _files(root: Path, patterns: list[str]) -> Iterator[Path]:
    """Yield the files that match a pattern or lie in a folder that does, without Go's tests."""
    for pattern in patterns:
        for match in sorted(root.glob(pattern)):
            for path in sorted(match.rglob("*")) if match.is_dir() else [match]:
                is_test = path.name.endswith("_test.go") or "testdata" in path.relative_to(root).parts
                if path.is_file() and not is_test:
                    yield path


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
