"""Stops componentize-py's runtime from leaking every `list<u8>` that the guest hands to
the host.

It copies the bytes into a new allocation that nothing frees, so a sandbox would grow by
all the rows it ever gave and all it ever sent. The edit keeps the last such allocation
in a global, and frees it when the next is made. That is safe as long as no result or
argument list in the WIT has two byte lists.
"""

from __future__ import annotations

from builder.rewrite.code import CALL, GLOBAL_GET, GLOBAL_SET, Op, const
from builder.rewrite.module import Module
from builder.tools import BuildError


def stop_leak(runtime: Module) -> None:
    body = runtime.function("wit_dylib_pop_list").body
    allocate, free = (
        Op(CALL, runtime.find(f"__rustc::__rust_{name}"))
        for name in ("alloc", "dealloc")
    )
    if body.count(allocate) != 1:
        raise BuildError(
            "componentize-py's runtime is not the code that byte_lists.py was written "
            "for"
        )
    at, last = body.index(allocate), runtime.add_variable()
    # Rust's `dealloc` is libc's `free`, which needs no size.
    free_last = [Op(GLOBAL_GET, last), const(1), const(1), free]
    body[at : at + 1] = [
        *free_last,
        allocate,
        Op(GLOBAL_SET, last),
        Op(GLOBAL_GET, last),
    ]
