"""Adds C of ours to a module that came linked already.

A graft's function `wrap_NAME` takes the place of the module's `NAME`, for all of the
module's callers. When the graft itself calls `NAME`, it gets the original. Its data
goes on a page of its own, after the snapshot's memory, so it starts afresh in each
sandbox. builder/grafts.py makes grafts.
"""

from __future__ import annotations

from typing import TypedDict

from woma_science import wasm
from woma_science.functions import Functions

# In woma_science, the graft for the scientific interpreter.
FILE = "graft.json"
DATA_BYTES = wasm.PAGE_BYTES
# The name by which its code asks for the address of its data.
DATA = "__memory_base"

_WRAPPER_PREFIX = "wrap_"
_CALL = b"\x10"
_CONST = b"\x41"


class Function(TypedDict):
    """Here and in `Graft`, bytes are in hexadecimal."""

    name: str
    parameters: str
    results: str
    body: list[tuple[str, str | int]]
    """Each piece is one of these:

    - `code`, and instructions that need no change.
    - `own`, and the position in the graft of a function to call.
    - `import`, and the name of a function of the module to call.
    - `address`, and the name of a variable, or `DATA`.
    """


class Graft(TypedDict):
    functions: list[Function]
    data: str


def attach(graft: Graft, functions: Functions, addresses: dict[str, int]) -> None:
    """The caller puts the graft's data at `addresses[DATA]`."""
    originals = dict(functions.indices)
    places = []
    for function in graft["functions"]:
        parameters = bytes.fromhex(function["parameters"])
        signature = (parameters, bytes.fromhex(function["results"]))
        if not function["name"].startswith(_WRAPPER_PREFIX):
            places.append(functions.add(signature))
            continue
        wrapped = function["name"].removeprefix(_WRAPPER_PREFIX).encode()
        place = functions.indices[wrapped]
        if functions.signature(place) != signature:
            raise ValueError(f"{function['name']} differs in type from what it wraps")
        originals[wrapped] = functions.copy(place)
        places.append(place)

    def encode(kind: str, value: str | int) -> bytes:
        if isinstance(value, int):
            return _CALL + wasm.number(places[value])
        if kind == "import":
            return _CALL + wasm.number(originals[value.encode()])
        if kind == "address":
            return _CONST + wasm.number(addresses[value])
        return bytes.fromhex(value)

    for position, function in enumerate(graft["functions"]):
        pieces = [encode(*piece) for piece in function["body"]]
        functions.bodies[places[position]] = b"".join(pieces)
