"""Stops componentize-py's runtime from leaking every `list<u8>` that the guest hands to
the host.

It copies the bytes into a new allocation that nothing frees, so a sandbox would grow by
all the rows it ever returned and all it ever sent. The edit keeps the last such
allocation in a global, and frees it when the next is made. That is safe as long as no
result or argument list in the WIT has two byte lists.
"""

from __future__ import annotations

from builder.rewrite.code import CALL, GLOBAL_GET, GLOBAL_SET, Op, const
from builder.rewrite.module import Module
from builder.tools import BuildError


def stop_leak(runtime: Module) -> None:
    body = runtime.function("wit_dylib_pop_list").body
    allocate = Op(CALL, runtime.find("__rustc::__rust_alloc"))
    free = Op(CALL, runtime.find("__rustc::__rust_dealloc"))
    if body.count(allocate) != 1:
        raise BuildError(
            "componentize-py's runtime is not the code that byte_lists.py was written "
            "for"
        )
    last = runtime.add_global()
    # Rust's `dealloc` is libc's `free`, which needs no size or alignment, and takes the
    # zero that the global starts with.
    free_last = [Op(GLOBAL_GET, last), const(1), const(1), free]
    remember = [Op(GLOBAL_SET, last), Op(GLOBAL_GET, last)]
    at = body.index(allocate)
    body[at : at + 1] = [*free_last, allocate, *remember]
