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


def devirtualize(module: Module, function: Function, targets: dict[int, int]) -> None:
    """Has each call through a pointer first look whether that is one of `targets`,
    which maps pointers to functions, and if so call it directly.

    Any other pointer is called as before, so a wrong guess costs only time.
    """
    body: list[Op] = []
    for op in function.body:
        if op.code == code.CALL_INDIRECT:
            body += _guarded_call(module, function, op, targets)
        else:
            body.append(op)
    if body == function.body:
        raise BuildError(
            f"{function.name} has no call that could reach the functions that "
            "builder/rewrite expects"
        )
    function.body = body


def _guarded_call(
    module: Module, function: Function, call: Op, targets: dict[int, int]
) -> list[Op]:
    signature = module.signatures[call.value]
    candidates = {
        address: index
        for address, index in targets.items()
        if module.functions[index].signature == signature
    }
    if not candidates:
        return [call]
    # Code in a block cannot reach the stack outside it, so the operands move to locals.
    # The pointer is the last of them.
    operands = [function.new_local(kind) for kind in [*signature.parameters, code.I32]]
    ops = [Op(code.LOCAL_SET, local) for local in reversed(operands)]
    *arguments, pointer = (Op(code.LOCAL_GET, local) for local in operands)
    for address, index in candidates.items():
        ops += [pointer, code.const(address), Op(code.EQ)]
        ops.append(code.block(code.IF, signature.results))
        ops += [*arguments, Op(code.CALL, index)]
        ops.append(Op(code.ELSE))
    ops += [*arguments, pointer, call]
    return ops + [Op(code.END)] * len(candidates)


def inline_everywhere(module: Module, callees: set[int]) -> None:
    """A callee is finished before it is copied. In a cycle of them, some calls stay."""
    begun: set[int] = set()

    def finish(index: int) -> None:
        if index in begun:
            return
        begun.add(index)
        function = module.functions[index]
        called = callees & function.callees()
        # Sorted, so that every build breaks a cycle at the same call.
        for callee in sorted(called):
            finish(callee)
        inline(module, function, called - {index})

    for index in range(len(module.functions)):
        finish(index)


def inline(module: Module, caller: Function, callees: set[int]) -> None:
    body: list[Op] = []
    shared_locals: dict[int, list[int]] = {}
    for op in caller.body:
        if op.code == code.CALL and op.value in callees:
            callee = module.functions[op.value]
            slots = _assign_locals(caller, shared_locals, callee.locals)
            body += _inlined_body(callee, slots)
        else:
            body.append(op)
    caller.body = body


def _assign_locals(
    caller: Function, shared: dict[int, list[int]], kinds: Sequence[int]
) -> list[int]:
    """A local of the caller for each of `kinds`.

    One copy ends before the next begins, so all can use the same locals. `shared` lists
    them by type.
    """
    for kind in sorted(set(kinds)):
        existing = shared.setdefault(kind, [])
        missing = kinds.count(kind) - len(existing)
        existing += [caller.new_local(kind) for _ in range(missing)]
    unused = {kind: iter(existing) for kind, existing in shared.items()}
    return [next(unused[kind]) for kind in kinds]


def _inlined_body(callee: Function, slots: list[int]) -> list[Op]:
    """`slots` has the caller's local for each of the callee's."""
    count = len(callee.signature.parameters)
    # The last argument is on top of the stack.
    body = [Op(code.LOCAL_SET, slot) for slot in reversed(slots[:count])]
    # A call starts with its locals at zero, but these hold what the last copy left.
    for slot, kind in zip(slots[count:], callee.locals[count:]):
        body += [code.ZERO[kind], Op(code.LOCAL_SET, slot)]
    for op in as_block(callee):
        if op.code in (code.LOCAL_GET, code.LOCAL_SET, code.LOCAL_TEE):
            op = Op(op.code, slots[op.value])
        body.append(op)
    return body


def as_block(function: Function) -> list[Op]:
    """The block takes the place of the function's own, so every branch keeps its depth.

    A return leaves it.
    """
    body = [code.block(code.BLOCK, function.signature.results)]
    depth = 0
    for op in function.body:
        if op.code in (code.BLOCK, code.LOOP, code.IF):
            depth += 1
        elif op.code == code.END:
            depth -= 1
        elif op.code == code.RETURN:
            op = Op(code.BR, depth)
        body.append(op)
    return [*body, Op(code.END)]


def copy_function(module: Module, source: Module, index: int) -> int:
    """Copies a function from another library, with all that it calls there.

    It must use no global but the stack's.
    """
    function = source.functions[index]
    # An import, such as `free`, which `module` must know by the same name.
    if not function.body:
        return module.find(function.name)

    def translate(op: Op) -> Op:
        if op.code == code.CALL:
            return op._replace(value=copy_function(module, source, op.value))
        if op.code == code.CALL_INDIRECT:
            return op._replace(value=module.type_index(source.signatures[op.value]))
        if op.code in (code.GLOBAL_GET, code.GLOBAL_SET):
            return op._replace(value=module.globals.index(source.globals[op.value]))
        return op

    body = [translate(op) for op in function.body]
    copy = Function(function.name, function.signature, body, function.locals.copy())
    return module.add(copy)
