"""Imports from library.zip.

`zipimport` will not do. It needs the archive at one path, but the snapshot is made
before the host mounts it. It also inflates each module twice, and reads the archive's
directory again for every data file.

This module is imported before the library is, so it uses only what is built into the
interpreter.
"""

from __future__ import annotations

import marshal
import os
import sys
import zipimport
import zlib
from importlib.machinery import ModuleSpec

# Type checkers go by the name alone, and `typing` is in the library.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from types import CodeType, ModuleType

    from woma_guest.resources import Resources

PATH = "/lib/library.zip"
_BUILD_TIME_LIBRARY = "/python"
_LOCAL_HEADER_SIZE = 30
_BYTECODE_HEADER_SIZE = 16


class Archive:
    """The deflated files of a zip archive without extra fields, as the builder writes
    it.
    """

    def __init__(self) -> None:
        self.location = PATH
        # By folder, a line for each child: its name, and for a file its offset and
        # size, with tabs between. Objects for all that would add half a megabyte to
        # every sandbox.
        self._listings = {"": ""}

    def index(self, location: str) -> None:
        self.location = location
        for name, entry in zipimport._read_directory(location).items():  # type: ignore[attr-defined]
            if not name.endswith("/"):
                _, _, size, _, header, *_ = entry
                offset = header + _LOCAL_HEADER_SIZE + len(name.encode())
                self._list(name, f"\t{offset}\t{size}")

    def _list(self, name: str, place: str = "") -> None:
        folder, _, child = name.rpartition("/")
        if folder not in self._listings:
            self._listings[folder] = ""
            self._list(folder)
        self._listings[folder] += f"\n{child}{place}"

    def _place_of(self, name: str) -> list[str]:
        """The offset and size of a file, or nothing if there is no such file."""
        folder, _, child = name.rpartition("/")
        _, _, rest = self._listings.get(folder, "").partition(f"\n{child}\t")
        return rest.partition("\n")[0].split()

    def is_file(self, name: str) -> bool:
        return bool(self._place_of(name))

    def is_folder(self, name: str) -> bool:
        return name in self._listings

    def children(self, folder: str) -> list[str]:
        lines = self._listings[folder].split("\n")[1:]
        return [line.partition("\t")[0] for line in lines]

    def read(self, name: str) -> bytes:
        if not self.is_file(name):
            raise FileNotFoundError(f"No such file: '{PATH}/{name}'")
        offset, size = map(int, self._place_of(name))
        with open(self.location, "rb", buffering=0) as file:
            file.seek(offset)
            data = b""
            # WASI may deliver less than was asked for.
            while len(data) < size and (more := file.read(size - len(data))):
                data += more
        return zlib.decompress(data, -zlib.MAX_WBITS)


archive = Archive()


class Importer:
    """The finder and loader for one folder of the archive."""

    def __init__(self, path: str) -> None:
        self._folder = path[len(PATH) + 1 :].rstrip("/")
        is_inside = (path + "/").startswith(PATH + "/")
        if not is_inside or not archive.is_folder(self._folder):
            raise ImportError("not a folder of the library", path=path)

    def _stem(self, module: str) -> str:
        return f"{self._folder}/{module.rpartition('.')[2]}".lstrip("/")

    def _file(self, module: str) -> str:
        stem = self._stem(module)
        return f"{stem}/__init__.pyc" if self.is_package(module) else f"{stem}.pyc"

    def is_package(self, module: str) -> bool:
        return archive.is_file(f"{self._stem(module)}/__init__.pyc")

    def find_spec(
        self, module: str, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        file = self._file(module)
        if not archive.is_file(file):
            return None
        spec = ModuleSpec(module, self, origin=f"{PATH}/{file}")  # type: ignore[arg-type]
        spec.has_location = True
        if self.is_package(module):
            spec.submodule_search_locations = [f"{PATH}/{self._stem(module)}"]
        return spec

    def iter_modules(self, prefix: str) -> Iterator[tuple[str, bool]]:
        for child in archive.children(self._folder):
            name = child.removesuffix(".pyc")
            is_module_name = name != "__init__" and "." not in name
            if is_module_name and archive.is_file(self._file(name)):
                yield prefix + name, self.is_package(name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        exec(self.get_code(module.__name__), vars(module))

    def get_code(self, module: str) -> CodeType:
        bytecode = memoryview(archive.read(self._file(module)))
        code: CodeType = marshal.loads(bytecode[_BYTECODE_HEADER_SIZE:])
        return code

    def get_source(self, module: str) -> None:
        return None

    def get_data(self, path: str) -> bytes:
        return archive.read(os.path.normpath(path).removeprefix(PATH + "/"))

    def get_resource_reader(self, module: str) -> Resources:
        from woma_guest.resources import Resources

        return Resources(self._file(module).rpartition("/")[0])


def install(location: str) -> None:
    """Makes the archive that now lies at `location` the source of every further
    standard module.
    """
    archive.index(location)
    sys.path_hooks.insert(0, Importer)
    sys.path[:] = [
        PATH,
        *(entry for entry in sys.path if not entry.startswith(_BUILD_TIME_LIBRARY)),
    ]
    sys.path_importer_cache.clear()
    for name, module in sys.modules.items():
        origin = getattr(module.__spec__, "origin", None) or ""
        is_frozen_package = origin == "frozen" and hasattr(module, "__path__")
        if origin.startswith(_BUILD_TIME_LIBRARY) or is_frozen_package:
            _relocate(name, module)


def _relocate(name: str, module: ModuleType) -> None:
    """Points a module that is imported already at the archive, as its folder will not
    exist in a sandbox.
    """
    parents = name.split(".")[:-1]
    importer = Importer("/".join([PATH, *parents]))
    spec = importer.find_spec(name)
    if spec is None:
        return
    module.__spec__ = spec
    module.__loader__ = spec.loader
    module.__file__ = spec.origin
    if spec.submodule_search_locations:
        module.__path__ = spec.submodule_search_locations
