"""Installs and runs the pinned tools."""

from __future__ import annotations

import importlib.util
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

GUEST_PYTHON = "3.14"

_COMPILER_FLAGS = [
    "--target=wasm32-wasip1",
    "-mbulk-memory",
    "-std=gnu23",
    "-O2",
    "-fPIC",
    # Most of our loops are short, and each copy of one gets an epoch check of its own.
    "-fno-unroll-loops",
    "-fvisibility=hidden",
    # The pump reads each object both as a `PyObject` and as its own structure.
    "-fno-strict-aliasing",
    # pump/cpython.h declares the little of libc that the pump uses.
    "-ffreestanding",
    "-nostdinc",
    # A few comparisons are quicker than the table that Cranelift would make of them.
    "-fno-jump-tables",
    "-Wall",
    "-Wextra",
    "-Werror",
]
# In zig's library: the compiler's own, and wasi-libc's for pump/libc.
_HEADERS = ["include", "libc/include/wasm-wasi-musl", "libc/include/generic-musl"]
_LINKER_FLAGS = ["--experimental-pic", "-shared", "--unresolved-symbols=import-dynamic"]
# componentize-py adds the packages of any Python environment that it can find to the
# guest's path, so this hides them. Its first argument is the folder of the tools.
_COMPONENTIZE = """
import site, sys
sys.path.insert(0, sys.argv.pop(1))
site.getsitepackages = lambda: []
import componentize_py
sys.exit(componentize_py.script())
"""


class BuildError(Exception):
    pass


def run(
    action: str,
    command: Sequence[str | Path],
    cwd: Path,
    environment: dict[str, str] | None = None,
) -> None:
    result = subprocess.run(
        [str(part) for part in command],
        cwd=cwd,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    if result.returncode:
        output = result.stdout.decode(errors="replace").rstrip()
        raise BuildError(f"could not {action}:\n{output}")


def pip_install(pins: Path, target: Path, *options: str) -> None:
    if importlib.util.find_spec("pip") is None:
        raise BuildError(
            f"building woma's guest needs pip, and {sys.executable} has none. "
            "Install it with your system's package (often python3-pip) "
            "or `python3 -m ensurepip`."
        )
    command: list[str | Path] = [sys.executable, "-m", "pip", "install"]
    command += ["--requirement", pins, "--target", target]
    command += ["--require-hashes", "--only-binary", ":all:", "--no-deps"]
    command += ["--no-compile", *options]
    # Either setting in the user's configuration would refuse --target, which touches no
    # environment.
    environment = {**os.environ, "PIP_USER": "0", "PIP_REQUIRE_VIRTUALENV": "0"}
    action = f"install the packages in {pins.name} with pip"
    run(action, command, target.parent, environment)


def install_for_guest(pins: Path, target: Path) -> None:
    wheels = ["--python-version", GUEST_PYTHON]
    wheels += ["--implementation", "py", "--platform", "any"]
    # pip would hold each package's Requires-Python against its own interpreter, which
    # never imports them.
    pip_install(pins, target, *wheels, "--ignore-requires-python")


class Tools:
    """A folder into which pip has put the tools."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def compile(self, sources: Sequence[Path], work: Path) -> list[Path]:
        """Returns the object files."""
        zig = self._zig()
        clang: list[str | Path] = [zig, "clang", *_COMPILER_FLAGS]
        for headers in _HEADERS:
            clang += ["-isystem", zig.parent / "lib" / headers]
        objects = []
        for source in sources:
            compiled = work / f"{source.parent.name}-{source.stem}.o"
            run(f"compile {source.name}", [*clang, "-c", source, "-o", compiled], work)
            objects.append(compiled)
        return objects

    def link(self, objects: Sequence[Path], library: Path, *options: str) -> bytes:
        """Makes a shared library, and returns its content."""
        linker: list[str | Path] = [self._zig(), "wasm-ld", *_LINKER_FLAGS, *options]
        run(f"link {library.name}", [*linker, *objects, "-o", library], library.parent)
        return library.read_bytes()

    def _zig(self) -> Path:
        program = "zig.exe" if sys.platform == "win32" else "zig"
        return self._folder / "ziglang" / program

    def componentize(
        self, wit: Path, app: str, folders: Sequence[Path], component: Path
    ) -> None:
        """Imports `app` in the guest's Python, which sees the folders as /0, /1 and so
        on, and saves a snapshot.
        """
        # componentize-py also finds environments through VIRTUAL_ENV and PATH.
        environment = {
            name: value for name, value in os.environ.items() if name != "VIRTUAL_ENV"
        }
        environment["PATH"] = ""
        command: list[str | Path] = [sys.executable, "-I", "-B"]
        command += ["-c", _COMPONENTIZE, self._folder]
        command += ["--wit-path", wit, "componentize", app, "--output", component]
        for folder in folders:
            command += ["--python-path", folder]
        action = f"run {app}.py in the guest's Python"
        run(action, command, component.parent, environment)
