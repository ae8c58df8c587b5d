"""The data files of library.zip, for `importlib.resources`."""

import io
import os
import posixpath
from collections.abc import Iterator
from importlib.resources.abc import Traversable, TraversableResources
from typing import IO, Any

from woma_guest.library import PATH, archive


class Entry(Traversable):
    def __init__(self, path: str) -> None:
        self._path = path

    def __str__(self) -> str:
        return f"{PATH}/{self._path}"

    @property
    def name(self) -> str:
        return posixpath.basename(self._path)

    def is_dir(self) -> bool:
        return archive.is_folder(self._path)

    def is_file(self) -> bool:
        return archive.is_file(self._path)

    def iterdir(self) -> Iterator["Entry"]:
        if not self.is_dir():
            raise NotADirectoryError(str(self))
        return map(self.joinpath, archive.children(self._path))

    def joinpath(self, *descendants: str | os.PathLike[str]) -> "Entry":
        return Entry(posixpath.normpath(posixpath.join(self._path, *descendants)))

    def open(self, mode: str = "r", *options: Any, **named_options: Any) -> IO[Any]:
        if mode not in ("r", "rt", "rb"):
            raise PermissionError(f"The library is read-only: '{self}'")
        content = io.BytesIO(self.read_bytes())
        if mode == "rb":
            return content
        return io.TextIOWrapper(content, *options, **named_options)

    def read_bytes(self) -> bytes:
        if self.is_dir():
            raise IsADirectoryError(str(self))
        return archive.read(self._path)

    def read_text(self, encoding: str | None = None, errors: str | None = None) -> str:
        content = io.BytesIO(self.read_bytes())
        return io.TextIOWrapper(content, encoding or "utf-8", errors).read()


class Resources(TraversableResources):
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def files(self) -> Entry:
        return Entry(self._folder)
