"""Connects the arguments of a callee to the parameters of its functions."""

import ast
from collections.abc import Iterator

from woma_guest.statefulness import graph
from woma_guest.statefulness.graph import Callee, Edge, Member, Step
from woma_guest.statefulness.scopes import Function


def connections(callee: Callee, member: Member) -> Iterator[Edge]:
    scope = member.function
    assert isinstance(scope.node, Function)
    signature = scope.node.args

    def edge(key: int | str, parameter: ast.arg, step: Step = Step.SAME) -> Edge:
        variable = scope.variables.get(parameter.arg)
        return Edge(graph.argument(callee, key), variable, step, None)

    positional = signature.posonlyargs + signature.args
    if member.is_bound and positional:
        yield edge(graph.RECEIVER, positional.pop(0))
    for index, parameter in enumerate(positional):
        yield edge(index, parameter)
    for parameter in positional + signature.kwonlyargs:
        yield edge(parameter.arg, parameter)
        yield edge(graph.UNPACKED, parameter)
    for rest in filter(None, (signature.vararg, signature.kwarg)):
        yield edge(graph.EVERY, rest, Step.CONTAINER)
    yield Edge(graph.result(scope), graph.result(callee), Step.SAME, None)
