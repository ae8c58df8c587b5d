"""Turns a shared library into a graft, which `woma_science.graft` describes."""

from __future__ import annotations

from collections.abc import Iterator

from builder.rewrite import code
from builder.rewrite.code import Op
from builder.rewrite.module import Function, Module, encode_locals
from builder.tools import BuildError
from woma_science import graft, wasm

# The linker makes these for a library's start, at which a graft has nothing to do.
_START_PREFIX = "__wasm_"
_DATA_RELOCATION = "__wasm_apply_data_relocs"
# Both runtimes have it as their first global.
_STACK_POINTER = "__stack_pointer"
_VARIABLES = (graft.DATA, "errno")


def from_library(library: bytes) -> graft.Graft:
    module = Module(library)
    sections = dict(wasm.sections(library))
    has_pointers = any(
        function.name == _DATA_RELOCATION and function.body
        for function in module.defined
    )
    if has_pointers or wasm.ELEMENT_SECTION in sections:
        raise BuildError("a graft can have no pointer to a function, or in its data")
    if _memory_size(library) > graft.DATA_BYTES:
        raise BuildError(f"a graft can have at most {graft.DATA_BYTES} bytes of data")
    kept = [
        index
        for index in range(module.first_defined, len(module.functions))
        if not module.functions[index].name.startswith(_START_PREFIX)
    ]
    functions = [_describe(module, module.functions[index], kept) for index in kept]
    return {"functions": functions, "data": _data(sections[wasm.DATA_SECTION]).hex()}


def _memory_size(library: bytes) -> int:
    """The first number of the first section, which is `dylink.0`."""
    _, content = next(wasm.sections(library))
    reader = wasm.Reader(content)
    reader.sized()  # the section's name
    _, memory_info = next(reader.sections())
    return wasm.Reader(memory_info).number()


def _data(section: bytes) -> bytes:
    """A shared library has one segment, at the start of its memory."""
    reader = wasm.Reader(section)
    if reader.number() != 1 or reader.number() != 0:
        raise BuildError("a graft must have one active segment of data")
    while code.read(reader).code != code.END:
        pass
    return reader.sized()


def _describe(module: Module, function: Function, kept: list[int]) -> graft.Function:
    return {
        "name": function.name,
        "parameters": function.signature.parameters.hex(),
        "results": function.signature.results.hex(),
        "body": list(_pieces(module, function, kept)),
    }


def _pieces(
    module: Module, function: Function, kept: list[int]
) -> Iterator[tuple[str, str | int]]:
    plain = bytearray(encode_locals(function))
    for op in [*function.body, Op(code.END)]:
        reference = _reference(module, op, kept)
        if reference:
            yield "code", plain.hex()
            yield reference
            plain.clear()
        elif op.code in (code.GLOBAL_GET, code.GLOBAL_SET):
            plain += code.encode(Op(op.code, 0))
        else:
            plain += code.encode(op)
    yield "code", plain.hex()


def _reference(module: Module, op: Op, kept: list[int]) -> tuple[str, str | int] | None:
    """The piece for an instruction that depends on the module that gets the graft."""
    if op.code == code.CALL and op.value < module.first_defined:
        return "import", module.functions[op.value].name
    if op.code == code.CALL:
        return "own", kept.index(op.value)
    if op.code == code.CALL_INDIRECT:
        raise BuildError("a graft can make no call through a pointer")
    if op.code in (code.GLOBAL_GET, code.GLOBAL_SET):
        name = module.globals[op.value].name
        if name in _VARIABLES:
            return "address", name
        if name != _STACK_POINTER:
            raise BuildError(f"a graft cannot use the variable '{name}'")
    return None
