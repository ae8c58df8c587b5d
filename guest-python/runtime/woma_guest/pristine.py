"""The library as it was when the snapshot was made, for the runtime's own use.

Functions patch modules, as in `json.loads = ...`, and the next call in that sandbox
must still open. This guards against accidents only: a function that means to can
rewrite the runtime itself.
"""

import json
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

_GUARDED_PACKAGES = ("woma_guest", "woma_science")
# Not those, such as `sys` and `time`, that the runtime changes or must see changed.
_COPIED_MODULES = """
    array ast contextlib decimal difflib hashlib inspect itertools keyword math numbers
    operator pickle re struct traceback
"""

# The scanner and the encoder are C objects, and hold all that they use.
_scan_json: Callable[[str, int], tuple[Any, int]] = vars(json.JSONDecoder())[
    "scan_once"
]
_encode_json: Callable[[object, int], list[str]] = vars(json.encoder)["c_make_encoder"](
    None,  # It looks for no cycles.
    repr,  # For a value that is not JSON, which only a field's metadata can hold.
    json.encoder.encode_basestring_ascii,
    None,  # No indentation.
    ":",
    ",",
    False,  # Keys stay in their order.
    True,  # Keys that are not JSON are left out.
    True,  # NaN is allowed.
)


def read_json(text: str) -> Any:
    value, _ = _scan_json(text, 0)
    return value


def write_json(value: object) -> str:
    return "".join(_encode_json(value, 0))


def detach_runtime() -> None:
    """Gives the runtime's modules copies of the standard modules that they import."""
    copies = {name: _copy_of(import_module(name)) for name in _COPIED_MODULES.split()}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] not in _GUARDED_PACKAGES:
            continue
        for imported, copy in copies.items():
            if vars(module).get(imported) is sys.modules[imported]:
                setattr(module, imported, copy)


def _copy_of(module: ModuleType) -> ModuleType:
    copy = ModuleType(module.__name__)
    vars(copy).update(vars(module))
    return copy
