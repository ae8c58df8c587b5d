"""The three cached stages: the tools, the library, and the component whose snapshot indexes that library."""

from __future__ import annotations

import os
import shutil
import sys
import sysconfig
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from builder import exports, interpreter
from builder.cache import Cache, cache_root, fingerprint
from builder.tools import BuildError, Tools, install_for_guest, pip_install

ROOT = Path(__file__).resolve().parent.parent
TOOL_PINS = ROOT / "pins" / "tools.txt"
PACKAGE_PINS = ROOT / "pins" / "packages.txt"
LIBRARY_COMPILER = ROOT / "builder" / "compile_library.py"
WIT = ROOT / "wit" / "guest.wit"
SOURCE_SUFFIXES = {".py", ".c", ".h"}


def build(out: Path) -> None:
    if not WIT.is_file():
        raise BuildError(f"{WIT} is missing. Its folder is a symbolic link, which git makes when core.symlinks is on.")
    out.mkdir(parents=True, exist_ok=True)
    cache = Cache(cache_root(fallback=out / "cache"))
    tools_key = fingerprint([TOOL_PINS.read_bytes(), sysconfig.get_platform().encode()])
    pins_and_builder = [TOOL_PINS, PACKAGE_PINS, *_sources("builder")]
    library_key = _key_of(pins_and_builder)
    guest_key = _key_of([*pins_and_builder, WIT, *_sources("pump"), *_sources("runtime")])

    def tools() -> Tools:
        return Tools(cache.entry("tools", tools_key, _install_tools))

    def make_guest(folder: Path) -> None:
        library = cache.entry("library", library_key, lambda target: _make_library(tools(), target))
        _make_guest(tools(), library / "library.zip", folder)

    with cache.locked():
        guest = cache.entry("guest", guest_key, make_guest)
        for name in ("guest.wasm", "library.zip"):
            partial = out / f"{name}.{os.getpid()}"
            shutil.copy2(guest / name, partial)
            partial.replace(out / name)


def _sources(folder: str) -> list[Path]:
    return sorted(path for path in (ROOT / folder).rglob("*") if path.suffix in SOURCE_SUFFIXES)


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
        app, packages, wit = work / "app", work / "packages", work / "empty.wit"
        app.mkdir()
        shutil.copy(LIBRARY_COMPILER, app)
        install_for_guest(PACKAGE_PINS, packages)
        wit.write_text("package woma:build;\nworld empty {}\n")
        tools.componentize(wit, LIBRARY_COMPILER.stem, [app, packages], work / "unused.wasm")

        compiled = app / "library"
        with zipfile.ZipFile(folder / "library.zip", "w") as archive:
            for path in sorted(path for path in compiled.rglob("*") if path.is_file()):
                entry = zipfile.ZipInfo(path.relative_to(compiled).as_posix())
                archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED, compresslevel=9)


def _make_guest(tools: Tools, library: Path, folder: Path) -> None:
    _announce("building the component")
    shutil.copy(library, folder)
    with tempfile.TemporaryDirectory(dir=folder) as name:
        work = Path(name)
        app, component, wit = work / "app", work / "guest.wasm", work / WIT.name
        # A copy, because the guest's Python writes bytecode beside what it imports.
        shutil.copytree(ROOT / "runtime", app, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(library, app)
        sources = [path for path in _sources("pump") if path.suffix == ".c"]
        tools.compile_extension(sources, app / "_woma_pump.abi3.so", work)
        contract = WIT.read_text(encoding="utf-8")
        wit.write_text(exports.add_prefixes(contract), encoding="utf-8")
        tools.componentize(wit, "woma_app", [app], component)
        renamed = exports.remove_prefixes(component.read_bytes(), contract)
        (folder / "guest.wasm").write_bytes(interpreter.patch(renamed))
