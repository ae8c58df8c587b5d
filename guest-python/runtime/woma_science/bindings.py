"""What componentize-py generates for the standard runtime, made here from guest.wit."""

import sys
from collections.abc import Callable
from types import ModuleType

from woma_science import abi
from woma_science.contract import Contract, Function, Scope
from woma_science.door import Door, Request


def install(contract: Contract, door: Door) -> ModuleType:
    """Makes `wit_world` and `componentize_py_types` importable, and returns the
    bindings of `network`.
    """
    imports = {
        function.name: _import(door, index, function)
        for index, function in enumerate(contract.network.functions)
    }
    types = _module("wit_world.imports.types", _classes(contract.types))
    network = _module(
        "wit_world.imports.network",
        {"Err": abi.Err, **_classes(contract.network), **imports},
    )
    _module(
        "wit_world",
        {"imports": _module("wit_world.imports", {"types": types, "network": network})},
    )
    _module("componentize_py_types", {"Err": abi.Err})
    return network


def run_export(
    door: Door, function: Function, address: int, implementation: Callable[..., object]
) -> None:
    door.reclaim()
    try:
        result = implementation(
            *function.parameters.load(
                door, door.take(address, function.parameters.size), 0
            )
        )
    except abi.Err as error:
        result = abi.Err(error.value)
    door.ask(Request.RETURN, door.put(function.result.encode(door, result)))


def _import(door: Door, index: int, function: Function) -> Callable[..., object]:
    def call(*arguments: object) -> object:
        try:
            answer = door.ask(
                Request.IMPORT,
                index,
                door.put(function.parameters.encode(door, arguments)),
            )
        finally:
            door.reclaim()
        return function.result.load(door, answer, 0)

    return call


def _classes(scope: Scope) -> dict[str, object]:
    classes = [
        each.python_class
        for each in scope.types.values()
        if isinstance(each, abi.Record | abi.Enum)
    ]
    return {each.__name__: each for each in classes}


def _module(name: str, members: dict[str, object]) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)
    vars(module).update({abi.python_name(key): value for key, value in members.items()})
    return module
