"""Writes the files of library.zip.

It runs inside the guest's Python, as only that can make its bytecode.
"""

from __future__ import annotations

import marshal
import os
from importlib.util import MAGIC_NUMBER, source_hash

# Where componentize-py mounts its own library, and the folders that stages.py names.
STANDARD_LIBRARY = "/python"
PACKAGES = "/1"
OUTPUT = "/0/library"
MOUNTED_AT = "/lib/library.zip"
UNCHECKED_HASH = (1).to_bytes(4, "little")
# These need a screen, a foreign-function interface or an installer.
LEFT_OUT = {
    *("antigravity.py", "curses", "idlelib", "tkinter", "turtle.py", "turtledemo"),
    *("ctypes", "ensurepip", "venv", "site-packages", "config-3.14-wasm32-wasi", "bin"),
}


def add(source: str, name: str) -> None:
    with open(source, "rb") as file:
        content = file.read()
    if name.endswith(".py"):
        code = compile(content, f"{MOUNTED_AT}/{name}", "exec", dont_inherit=True)
        header = MAGIC_NUMBER + UNCHECKED_HASH + source_hash(content)
        content = header + marshal.dumps(code)
        name += "c"
    with open(f"{OUTPUT}/{name}", "wb") as file:
        file.write(content)


def add_folder(folder: str, prefix: str) -> None:
    os.makedirs(f"{OUTPUT}/{prefix}", exist_ok=True)
    for entry in list(os.scandir(folder)):
        if entry.name == "__pycache__" or (not prefix and entry.name in LEFT_OUT):
            continue
        if entry.is_dir():
            add_folder(entry.path, f"{prefix}{entry.name}/")
        else:
            add(entry.path, prefix + entry.name)


class WitWorld:
    """componentize-py looks for this class."""


add_folder(STANDARD_LIBRARY, "")
add_folder(PACKAGES, "")
