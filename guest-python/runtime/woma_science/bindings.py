"""What componentize-py generates for the standard runtime, made here from guest.wit."""

import sys
from collections.abc import Callable
from types import ModuleType

from woma_science import abi
from woma_science.contract import Contract, Function, Scope
from woma_science.shim_protocol import Request, Shim


def install(contract: Contract, shim: Shim) -> ModuleType:
    """Makes `wit_world` and `componentize_py_types` importable, and returns the
    bindings of `network`.
    """
    imports = {
        function.name: _import(shim, index, function)
        for index, function in enumerate(contract.network.functions)
    }
    types = _module("wit_world.imports.types", _classes(contract.types))
    network = _module(
        "wit_world.imports.network",
        {"Err": abi.Err, **_classes(contract.network), **imports},
    )
    package = _module("wit_world.imports", {"types": types, "network": network})
    _module("wit_world", {"imports": package})
    _module("componentize_py_types", {"Err": abi.Err})
    return network


def run_export(
    shim: Shim, function: Function, address: int, implementation: Callable[..., object]
) -> None:
    # The host reads a result after its export has returned, so the last one is still
    # allocated.
    shim.free_allocations()
    try:
        result = implementation(*_load_arguments(shim, function, address))
    except abi.Err as error:
        result = abi.Err(error.value)
    result_address = shim.allocate(function.result.encode(shim, result))
    shim.request(Request.RETURN, result_address)


def _load_arguments(shim: Shim, function: Function, address: int) -> list[object]:
    encoded = shim.read_and_free(address, function.parameters.size)
    arguments: list[object] = function.parameters.load(shim, encoded, 0)
    return arguments


def _import(shim: Shim, index: int, function: Function) -> Callable[..., object]:
    def call(*arguments: object) -> object:
        try:
            address = shim.allocate(function.parameters.encode(shim, arguments))
            answer = shim.request(Request.IMPORT, index, address)
        finally:
            shim.free_allocations()
        return function.result.load(shim, answer, 0)

    return call


def _classes(scope: Scope) -> dict[str, object]:
    classes = [
        each.python_class
        for each in scope.types.values()
        if isinstance(each, abi.Record | abi.Enum)
    ]
    return {each.__name__: each for each in classes}


def _module(name: str, members: dict[str, object]) -> ModuleType:
    module = ModuleType(name)
    sys.modules[name] = module
    vars(module).update({abi.python_name(key): value for key, value in members.items()})
    return module
