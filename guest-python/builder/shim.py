"""Writes the shim that gives the scientific interpreter the world `runtime`, as
WebAssembly text.

The host hands it to wit-component as the adapter for the interpreter's one import,
`host.call`. It only moves parameters between the core values of a call and their layout
in memory: woma_science does the rest of the canonical ABI. An adapter may have no data
segments, so the one string is stored by code.
"""

from __future__ import annotations

from typing import NamedTuple

from woma_science.contract import Contract, Function
from woma_science.shim_protocol import BOOT, HEADER, Event, Request


class _Access(NamedTuple):
    core_type: str
    load: str
    store: str


# By `struct` code.
_ACCESS = {
    **dict.fromkeys("?B", _Access("i32", "i32.load8_u", "i32.store8")),
    "H": _Access("i32", "i32.load16_u", "i32.store16"),
    **dict.fromkeys("Ii", _Access("i32", "i32.load", "i32.store")),
    **dict.fromkeys("Qq", _Access("i64", "i64.load", "i64.store")),
    "d": _Access("f64", "f64.load", "f64.store"),
}

_INTERPRETER_IMPORTS = """\
(import "env" "memory" (memory 0))
(import "__main_module__" "turn" (func $turn (param i32 i32) (result i32)))
(import "__main_module__" "host_alloc" (func $try_allocate (param i32) (result i32)))"""

_CORE = f"""
(global $booted (mut i32) (i32.const 0))
(global $wants_copy (mut i32) (i32.const 0))
(global $result (mut i32) (i32.const 0))

(func $allocate (param $size i32) (result i32) (local $at i32)
  (if (i32.eqz (local.tee $at (call $try_allocate (local.get $size))))
    (then unreachable))
  (local.get $at))

;; Both sides use UTF-8, so the host never resizes an allocation.
(func $reallocate (export "cabi_import_realloc") (export "cabi_export_realloc")
  (param i32 i32 i32 i32) (result i32)
  (if (local.get 1) (then unreachable))
  (call $allocate (local.get 3)))

(func $send (param $event i32) (param $first i32) (param $second i32) (local $at i32)
  (local.set $at (call $allocate (i32.const {HEADER.size})))
  (i32.store (local.get $at) (local.get $event))
  (i32.store offset=4 (local.get $at) (local.get $first))
  (i32.store offset=8 (local.get $at) (local.get $second))
  (if (call $turn (local.get $at) (i32.const {HEADER.size})) (then unreachable)))

;; Doubles the memory, and puts the copy in the new half.
(func $copy_memory (local $size i32)
  (local.set $size (i32.shl (memory.size) (i32.const 16)))
  (drop (memory.grow (memory.size)))
  (memory.copy (local.get $size) (i32.const 0) (local.get $size))
  (call $send (i32.const {Event.MEMORY_COPIED:d}) (local.get $size) (local.get $size)))

(func $serve (param $export i32) (param $parameters i32) (result i32)
  (if (i32.eqz (global.get $booted)) (then
    (global.set $booted (i32.const 1))
    (if (call $turn (call $boot_source) (i32.const {len(BOOT)})) (then unreachable))
    (if (global.get $wants_copy) (then (call $copy_memory)))))
  (global.set $result (i32.const 0))
  (call $send (i32.const {Event.EXPORT:d}) (local.get $export) (local.get $parameters))
  (if (i32.eqz (global.get $result)) (then unreachable))
  (global.get $result))

;; Returns the address and the size of the answer, which the interpreter frees.
(func $answer (param $request i32) (param $size i32) (result i32 i32)
  (local $kind i32) (local $first i32) (local $second i32) (local $at i32)
  (local.set $kind (i32.load (local.get $request)))
  (local.set $first (i32.load offset=4 (local.get $request)))
  (local.set $second (i32.load offset=8 (local.get $request)))
  (if (i32.eq (local.get $kind) (i32.const {Request.READ_AND_FREE:d})) (then
    (return (local.get $first) (local.get $second))))
  (if (i32.eq (local.get $kind) (i32.const {Request.READ:d})) (then
    (memory.copy
      (local.tee $at (call $allocate (local.get $second)))
      (local.get $first)
      (local.get $second))
    (return (local.get $at) (local.get $second))))
  (if (i32.eq (local.get $kind) (i32.const {Request.ALLOCATE:d})) (then
    (local.set $size (i32.sub (local.get $size) (i32.const {HEADER.size})))
    (local.set $at (call $allocate (i32.const 4)))
    (i32.store (local.get $at)
      (local.tee $first (call $try_allocate (local.get $size))))
    (if (local.get $first) (then
      (memory.copy
        (local.get $first)
        (i32.add (local.get $request) (i32.const {HEADER.size}))
        (local.get $size))))
    (return (local.get $at) (i32.const 4))))
  (if (i32.eq (local.get $kind) (i32.const {Request.IMPORT:d})) (then
    (return (call $import (local.get $first) (local.get $second)))))
  (if (i32.eq (local.get $kind) (i32.const {Request.RETURN:d})) (then
    (global.set $result (local.get $first))))
  (if (i32.eq (local.get $kind) (i32.const {Request.COPY_MEMORY:d})) (then
    (global.set $wants_copy (i32.const 1))))
  (call $allocate (i32.const 0))
  (i32.const 0))

(func (export "call") (param $request i32) (param $size i32)
  (param $address_at i32) (param $size_at i32) (result i32)
  (call $answer (local.get $request) (local.get $size))
  (local.set $size)
  (local.set $request)
  (i32.store (local.get $address_at) (local.get $request))
  (i32.store (local.get $size_at) (local.get $size))
  (i32.const 0))
"""


def text(contract: Contract) -> str:
    imports = contract.network.functions
    lines = [
        "(module",
        _INTERPRETER_IMPORTS,
        *(_declaration(contract.network_name, function) for function in imports),
        _CORE,
        _boot_source(),
        "(func $import (param $index i32) (param $parameters i32) (result i32 i32)",
        "  (local $result i32)",
        *(_import(index, function) for index, function in enumerate(imports)),
        "  unreachable)",
        *(_export(index, function) for index, function in enumerate(contract.exports)),
        ")",
    ]
    return "\n".join(lines) + "\n"


def _core_parameters(function: Function) -> str:
    if not function.is_flat:
        return "i32"
    values = function.parameters.core_values(0)
    return " ".join(_ACCESS[code].core_type for code, _ in values)


def _declaration(interface: str, function: Function) -> str:
    parameters = _core_parameters(function)
    if function.result.size:
        # The address at which the host writes the result.
        parameters += " i32"
    declared = f"(func $network.{function.name} (param {parameters}))"
    return f'(import "{interface}" "{function.name}" {declared})'


def _import(index: int, function: Function) -> str:
    """One branch of `$import`."""
    address = "(local.get $parameters)"
    if function.is_flat:
        arguments = [
            f"({_ACCESS[code].load} offset={at} {address})"
            for code, at in function.parameters.core_values(0)
        ]
    else:
        arguments = [address]
    if function.result.size:
        arguments.append("(local.get $result)")
    size = f"(i32.const {function.result.size})"
    return (
        f"  (if (i32.eq (local.get $index) (i32.const {index})) (then\n"
        f"    (local.set $result (call $allocate {size}))\n"
        f"    (call $network.{function.name} {' '.join(arguments)})\n"
        f"    (return (local.get $result) {size})))"
    )


def _export(index: int, function: Function) -> str:
    signature = f"(param {_core_parameters(function)}) (result i32)"
    lines = [f'(func (export "{function.name}") {signature} (local $at i32)']
    if function.is_flat:
        size = function.parameters.size
        lines.append(f"(local.set $at (call $allocate (i32.const {size})))")
        for number, (code, at) in enumerate(function.parameters.core_values(0)):
            store = _ACCESS[code].store
            lines.append(f"({store} offset={at} (local.get $at) (local.get {number}))")
    else:
        lines.append("(local.set $at (local.get 0))")
    lines.append(f"(call $serve (i32.const {index}) (local.get $at)))")
    return "\n  ".join(lines)


def _boot_source() -> str:
    lines = [
        "(func $boot_source (result i32) (local $at i32)",
        f"(local.set $at (call $allocate (i32.const {len(BOOT)})))",
        *(
            f"(i32.store8 offset={at} (local.get $at) (i32.const {byte}))"
            for at, byte in enumerate(BOOT)
        ),
        "(local.get $at))",
    ]
    return "\n  ".join(lines)
