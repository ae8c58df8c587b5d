"""The functions that pump/native.c gives `_woma_pump` in the standard runtime.

Here they are part of the graft, so they work only once the snapshot has been made.
pump/science/host_call.c is the other side.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType

_FUNCTIONS = ("control_file", "hash_blocks", "repeat_hmac", "mix_block")


def add_functions(pump: ModuleType, host_call: Callable[[object], object]) -> None:
    def call(name: str, *arguments: object) -> object:
        return host_call((name, arguments))

    for name in _FUNCTIONS:
        setattr(pump, name, partial(call, name))
