"""The three cached stages: the tools, the library, and the guests, whose component
indexes that library.
"""

from __future__ import annotations

import json
import os
import shutil
import sys
import sysconfig
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from builder import grafts, rewrite, shim, wit
from builder.cache import Cache, cache_root, fingerprint
from builder.tools import BuildError, Tools, install_for_guest, pip_install
from woma_science import contract, graft

ROOT = Path(__file__).resolve().parent.parent
TOOL_PINS = ROOT / "pins" / "tools.txt"
PACKAGE_PINS = ROOT / "pins" / "packages.txt"
LIBRARY_COMPILER = ROOT / "builder" / "compile_library.py"
WIT = ROOT / "wit" / "guest.wit"
EXTENSION = "_woma_pump.abi3.so"
SOURCE_SUFFIXES = {".py", ".c", ".h"}
OUTPUTS = ("guest.wasm", "library.zip", "science.zip", "science-shim.wat")
# Of the pinned packages: what no function uses.
_UNUSED_FOLDERS = ("distutils/tests", "distutils/command")
# How the paths begin of those that the scientific interpreter has, and as bytecode.
_ALREADY_IN_SCIENCE = (
    *("attr", "dateutil", "defusedxml", "packaging"),
    *("pyparsing", "python_dateutil", "six"),
)


def build(out: Path) -> None:
    if not WIT.is_file():
        raise BuildError(
            f"{WIT} is missing. Its folder is a symbolic link, "
            "which git makes when core.symlinks is on."
        )
    out.mkdir(parents=True, exist_ok=True)
    cache = Cache(cache_root(fallback=out / "cache"))
    tools_key = fingerprint([TOOL_PINS.read_bytes(), sysconfig.get_platform().encode()])
    pins_and_builder = [TOOL_PINS, PACKAGE_PINS, *_sources("builder")]
    library_key = _key_of(pins_and_builder)
    guest_key = _key_of(
        [*pins_and_builder, WIT, *_sources("pump"), *_sources("runtime")]
    )

    def tools() -> Tools:
        return Tools(cache.entry("tools", tools_key, _install_tools))

    def make_guest(folder: Path) -> None:
        library = cache.entry(
            "library", library_key, lambda target: _make_library(tools(), target)
        )
        with tempfile.TemporaryDirectory(dir=folder) as work:
            native = _compile_c(tools(), Path(work))
        _make_guest(tools(), library / "library.zip", native, folder)
        _make_science(library / "packages", native.science_graft, folder)

    with cache.locked():
        guest = cache.entry("guest", guest_key, make_guest)
        for name in OUTPUTS:
            partial = out / f"{name}.{os.getpid()}"
            shutil.copy2(guest / name, partial)
            partial.replace(out / name)


def _sources(folder: str) -> list[Path]:
    return sorted(
        path for path in (ROOT / folder).rglob("*") if path.suffix in SOURCE_SUFFIXES
    )


def _key_of(files: list[Path]) -> str:
    def parts() -> Iterator[bytes]:
        for file in files:
            yield file.relative_to(ROOT).as_posix().encode()
            yield file.read_bytes()

    return fingerprint(parts())


def _announce(step: str) -> None:
    sys.stderr.write(f"woma guest: {step}\n")


def _install_tools(folder: Path) -> None:
    _announce("installing componentize-py and zig")
    pip_install(TOOL_PINS, folder)


def _make_library(tools: Tools, folder: Path) -> None:
    _announce("compiling the Python library")
    with tempfile.TemporaryDirectory(dir=folder) as name:
        work = Path(name)
        app = work / "app"
        app.mkdir()
        shutil.copy(LIBRARY_COMPILER, app)
        packages = folder / "packages"
        install_for_guest(PACKAGE_PINS, packages)
        for unused in _UNUSED_FOLDERS:
            shutil.rmtree(packages / unused)
        # componentize-py is here only as a way to run a script in the guest's Python.
        empty_world = work / "empty.wit"
        empty_world.write_text("package woma:build;\nworld empty {}\n")
        tools.componentize(
            empty_world, LIBRARY_COMPILER.stem, [app, packages], work / "unused.wasm"
        )
        _write_archive(folder / "library.zip", _files_in(app / "library"))


def _files_in(folder: Path) -> dict[str, bytes]:
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def _write_archive(target: Path, files: dict[str, bytes]) -> None:
    """Sorted and without dates, so that the same files give the same archive."""
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(name)
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=9)


class _Native(NamedTuple):
    """What becomes of the C in pump/."""

    extension: bytes
    libc_graft: graft.Graft
    science_graft: graft.Graft


def _compile_c(tools: Tools, work: Path) -> _Native:
    def objects(folder: str) -> list[Path]:
        return tools.compile(sorted((ROOT / folder).glob("*.c")), work)

    def graft_of(parts: list[Path]) -> graft.Graft:
        # Nothing in a graft calls its wrappers, so the linker would drop them.
        library = tools.link(parts, work / "graft.so", "--no-gc-sections")
        return grafts.from_library(library)

    hashes = objects("pump/hashes")
    libc = objects("pump/libc")
    return _Native(
        extension=tools.link([*objects("pump"), *hashes], work / EXTENSION),
        libc_graft=graft_of(libc),
        science_graft=graft_of([*libc, *hashes, *objects("pump/science")]),
    )


def _make_guest(tools: Tools, library: Path, native: _Native, folder: Path) -> None:
    _announce("building the component")
    shutil.copy(library, folder)
    with tempfile.TemporaryDirectory(dir=folder) as name:
        work = Path(name)
        app = work / "app"
        component = work / "guest.wasm"
        # A copy, because the guest's Python writes bytecode beside what it imports.
        shutil.copytree(
            ROOT / "runtime",
            app,
            ignore=shutil.ignore_patterns("__pycache__", "woma_science"),
        )
        shutil.copy(library, app)
        (app / EXTENSION).write_bytes(native.extension)
        tools.componentize(WIT, "woma_app", [app], component)
        guest = rewrite.component(component.read_bytes(), native.libc_graft)
        (folder / "guest.wasm").write_bytes(guest)


def _make_science(packages: Path, our_c: graft.Graft, folder: Path) -> None:
    """Ships sources, as only the scientific interpreter can make its own bytecode."""
    files = {
        name: content
        for name, content in _files_in(packages).items()
        if not name.startswith(("bin/", *_ALREADY_IN_SCIENCE))
    }
    for path in _sources("runtime"):
        files[path.relative_to(ROOT / "runtime").as_posix()] = path.read_bytes()
    del files["woma_app.py"]

    parsed = wit.parse(WIT.read_text(encoding="utf-8"))
    files[f"woma_science/{contract.FILE}"] = json.dumps(parsed).encode()
    files[f"woma_science/{graft.FILE}"] = json.dumps(our_c).encode()
    _write_archive(folder / "science.zip", files)
    shim_text = shim.text(contract.Contract(parsed))
    (folder / "science-shim.wat").write_bytes(shim_text.encode())
