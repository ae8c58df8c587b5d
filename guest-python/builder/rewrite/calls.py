"""Makes calls direct, and then removes them.

A call costs far more here than in native code: each function checks the stack and the
epoch on entry, and a call through a pointer checks the table's bounds and the
function's type. The engine's own inlining keeps the epoch checks.
"""

from __future__ import annotations

from collections.abc import Sequence

from builder.rewrite import code
from builder.rewrite.code import Op
from builder.rewrite.module import Function, Module
from builder.tools import BuildError


def expect(module: Module, function: Function, targets: dict[int, int]) -> None:
    """Has each call through a pointer first look whether that is one of `targets`,
    which maps pointers to functions.
    """
    body: list[Op] = []
    for op in function.body:
        signature = (
            module.signatures[op.value] if op.code == code.CALL_INDIRECT else None
        )
        fitting = {
            key: index
            for key, index in targets.items()
            if module.functions[index].signature == signature
        }
        if not signature or not fitting:
            body.append(op)
            continue
        operands = [
            function.new_local(kind) for kind in [*signature.parameters, code.I32]
        ]
        *arguments, pointer = (Op(code.LOCAL_GET, local) for local in operands)
        body += (Op(code.LOCAL_SET, local) for local in reversed(operands))
        for key, index in fitting.items():
            body += [
                pointer,
                code.const(key),
                Op(code.EQ),
                code.block(code.IF, signature.results),
            ]
            body += [*arguments, Op(code.CALL, index), Op(code.ELSE)]
        body += [*arguments, pointer, op, *[Op(code.END)] * len(fitting)]
    if body == function.body:
        raise BuildError(
            f"{function.name} has no call that could reach the functions that "
            "builder/rewrite expects"
        )
    function.body = body


def inline_everywhere(module: Module, callees: set[int]) -> None:
    """A callee is finished before it is copied. In a cycle of them, some calls stay."""
    begun: set[int] = set()

    def finish(index: int) -> None:
        if index not in begun:
            begun.add(index)
            function = module.functions[index]
            called = callees & {
                op.value for op in function.body if op.code == code.CALL
            }
            for callee in sorted(called):
                finish(callee)
            inline(module, function, called - {index})

    for index in range(len(module.functions)):
        finish(index)


def inline(module: Module, caller: Function, callees: set[int]) -> None:
    body: list[Op] = []
    spare: dict[int, list[int]] = {}
    for op in caller.body:
        if op.code == code.CALL and op.value in callees:
            callee = module.functions[op.value]
            body += _copy(callee, _borrow(caller, spare, callee.locals))
        else:
            body.append(op)
    caller.body = body


def _borrow(
    caller: Function, spare: dict[int, list[int]], kinds: Sequence[int]
) -> list[int]:
    """One copy ends before the next begins, so all can use the same locals."""
    for kind in sorted(set(kinds)):
        have = spare.setdefault(kind, [])
        have += [caller.new_local(kind) for _ in range(kinds.count(kind) - len(have))]
    unused = {kind: iter(have) for kind, have in spare.items()}
    return [next(unused[kind]) for kind in kinds]


def _copy(callee: Function, slots: list[int]) -> list[Op]:
    count = len(callee.signature.parameters)
    body = [Op(code.LOCAL_SET, slot) for slot in reversed(slots[:count])]
    for slot, kind in zip(slots[count:], callee.locals[count:]):
        body += [code.ZERO[kind], Op(code.LOCAL_SET, slot)]
    for op in as_block(callee):
        body.append(
            Op(op.code, slots[op.value])
            if code.LOCAL_GET <= op.code <= code.LOCAL_TEE
            else op
        )
    return body


def as_block(function: Function) -> list[Op]:
    """The block takes the place of the function's own, so every branch keeps its depth.

    A return leaves it.
    """
    body, depth = [code.block(code.BLOCK, function.signature.results)], 0
    for op in function.body:
        depth += (op.code in (code.BLOCK, code.LOOP, code.IF)) - (op.code == code.END)
        body.append(Op(code.BR, depth) if op.code == code.RETURN else op)
    return [*body, Op(code.END)]


def adopt(module: Module, source: Module, index: int) -> int:
    """Copies a function from another library, with all that it calls there.

    It must use no global but the stack's.
    """
    function = source.functions[index]
    if not function.body:
        return module.find(function.name)

    def translate(op: Op) -> Op:
        if op.code == code.CALL:
            return op._replace(value=adopt(module, source, op.value))
        if op.code == code.CALL_INDIRECT:
            return op._replace(value=module.type_index(source.signatures[op.value]))
        if op.code in (code.GLOBAL_GET, code.GLOBAL_SET):
            return op._replace(value=module.globals.index(source.globals[op.value]))
        return op

    body = [translate(op) for op in function.body]
    return module.add(
        Function(function.name, function.signature, body, function.locals.copy())
    )
