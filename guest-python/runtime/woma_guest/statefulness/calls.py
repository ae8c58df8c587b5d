"""Enters a call into the graph."""

import ast
from collections.abc import Sequence
from typing import NamedTuple

from woma_guest.statefulness import definitions, graph, known
from woma_guest.statefulness.context import Context
from woma_guest.statefulness.graph import UNNAMED, Callee, Kind, Source, Step
from woma_guest.statefulness.scopes import Function, last_name


class Call(NamedTuple):
    # The place of the result.
    node: graph.Place
    arguments: Sequence[ast.AST]
    keywords: Sequence[ast.keyword] = ()

    def values(self) -> list[ast.AST]:
        return [*self.arguments, *(keyword.value for keyword in self.keywords)]


def read(context: Context, function: ast.expr, call: Call) -> None:
    variable = context.variable(function)
    if function in context.paths:
        _library_function(context, context.paths[function], call)
    elif isinstance(function, ast.Attribute):
        method(context, function.value, function.attr, call)
    elif variable and variable.definitions:
        enter(context, variable, call)
        definition = variable.definitions[0]
        if variable.is_class():
            context.mark(call.node, Kind.MUTABLE)
        if context.definitions.inherits_constructor(definition):
            enter(context, (definitions.IN_ANY_OBJECT, "__init__"), call)
        if variable.is_assigned or getattr(definition, "decorator_list", None):
            _unnamed(context, context.place_of(variable), function, call)
    else:
        _unnamed(context, function, function, call)


def enter(context: Context, callee: Callee, call: Call) -> None:
    """A call of functions of the source."""
    context.run(callee)
    context.flow(graph.result(callee), call.node)
    passed: list[tuple[int | str, ast.AST]] = []
    for index, value in enumerate(call.arguments):
        is_unpacked = isinstance(value, ast.Starred)
        passed.append((graph.UNPACKED if is_unpacked else index, value))
    passed += [(each.arg or graph.UNPACKED, each.value) for each in call.keywords]
    for key, value in passed:
        if callee is UNNAMED and _is_passed_on(context, value):
            continue
        step = Step.ELEMENT if key == graph.UNPACKED else Step.SAME
        context.flow(value, graph.argument(callee, key), step)
        context.flow(value, graph.argument(callee, graph.EVERY), step)


def _is_passed_on(context: Context, value: ast.AST) -> bool:
    """Whether it is the `*args` or `**kwargs` of a decorator's wrapper. The function
    inside gets those already, each in its own position.
    """
    wrapper = context.scope.runner
    is_nested = wrapper.parent and isinstance(wrapper.parent.node, Function)
    if not is_nested or not isinstance(wrapper.node, Function):
        return False
    name = last_name(value.value if isinstance(value, ast.Starred) else value)
    signature = wrapper.node.args
    return any(rest.arg == name for rest in (signature.vararg, signature.kwarg) if rest)


def _unnamed(context: Context, place: graph.Place, value: ast.AST, call: Call) -> None:
    context.graph.calls[context.code].append(place)
    enter(context, UNNAMED, call)
    if callee := context.run_special(value, "__call__"):
        enter(context, callee, call)


def method(context: Context, receiver: ast.expr, name: str, call: Call) -> None:
    callee = context.method(receiver, name)
    if callee:
        enter(context, callee, call)
        context.flow(receiver, graph.argument(callee, graph.RECEIVER))
    if name in context.fields or name in context.definitions.properties:
        value = (call.node, "callee")
        context.flow(receiver, value, Step.ATTRIBUTE, attribute=name)
        context.graph.calls[context.code].append(graph.field(name))
        enter(context, UNNAMED, call)
        if special := context.run_special(value, "__call__"):
            enter(context, special, call)
    if name in context.class_fields:
        # A function on a class is bound as a method is.
        enter(context, UNNAMED, call._replace(arguments=[receiver, *call.arguments]))
    variable = context.variable(receiver)
    is_own = variable in context.definitions.receivers or (
        variable and variable.is_class()
    )
    if not (callee and is_own):
        _library_method(context, receiver, name, call)


def _library_method(
    context: Context, receiver: ast.expr, name: str, call: Call
) -> None:
    holder = context.holders.get(receiver)
    if known.changes_receiver(name) or _asks_for_a_change(name, call):
        context.change(receiver, unless=Kind.WEB_CLIENT)
        for value in call.values() if holder else ():
            context.hold(value, holder)
    elif name == "get" and not call.arguments:
        # A queue's, as a dict's takes a key.
        context.change(receiver, only=Kind.MUTABLE)
    else:
        context.change(receiver, only=Kind.SEEDED)
    if name in known.SEEDING_METHODS and call.values() and holder:
        context.mark(holder, Kind.SEEDED)
    if step := known.METHOD_RESULTS.get(name):
        context.flow(receiver, call.node, step, unless=Kind.WEB_CLIENT)
        for default in call.arguments[1:]:
            context.flow(default, call.node)
    if name == "shuffle" and call.arguments:
        context.change(call.arguments[0])
    _hand_to_library(context, call)


def _asks_for_a_change(name: str, call: Call) -> bool:
    if name == "execute" and call.arguments:
        statement = call.arguments[0]
        if isinstance(statement, ast.JoinedStr) and statement.values:
            statement = statement.values[0]
        text = getattr(statement, "value", None)
        return isinstance(text, str) and known.changes_database(text)
    return any(
        keyword.arg == "inplace" and getattr(keyword.value, "value", True)
        for keyword in call.keywords
    )


def _library_function(context: Context, path: str, call: Call) -> None:
    module, _, name = path.rpartition(".")
    arguments = call.arguments
    is_method = module.rpartition(".")[2] in known.BUILT_IN_TYPES
    if name in known.CHANGING_FUNCTIONS or is_method and known.changes_receiver(name):
        for changed in arguments[:1]:
            context.change(changed)
    elif name in known.WRITING_FUNCTIONS:
        for file in arguments[1:2]:
            _write_to(context, file)
    if step := known.FUNCTION_RESULTS.get(name):
        for value in arguments:
            context.flow(value, call.node, step)
    if kind := known.kind_of_result(path, has_arguments=bool(call.values())):
        context.mark(call.node, kind)
    if name == "defaultdict" and arguments and not _is_plain_factory(context, call):
        context.mark(call.node, Kind.NUMBERING)
    if name in ("dict", "SimpleNamespace"):
        for keyword in call.keywords:
            context.hold(keyword.value, call.node)
            context.flow(keyword.value, graph.field(keyword.arg or ""))
    _random_numbers(context, path, call)
    _reflection(context, path, call)
    if name not in ("partial", "isinstance", "type"):
        _hand_to_library(context, call)


def _write_to(context: Context, file: ast.AST) -> None:
    # No row can read what another wrote to `sys.stderr`.
    if file not in context.paths:
        context.change(file)


def _is_plain_factory(context: Context, call: Call) -> bool:
    factory = call.arguments[0]
    if isinstance(factory, ast.Lambda):
        made = factory.body
        return not isinstance(made, ast.Call) or last_name(made) not in ("len", "next")
    return factory in context.paths


def _random_numbers(context: Context, path: str, call: Call) -> None:
    """A module such as `random`, or a class such as `Faker`, has one generator."""
    module, _, name = path.rpartition(".")
    if name == "seed" and call.values():
        context.graph.seeders[module].append(context.scope.runner)
        context.mark(("instance of", module), Kind.SEEDED)
    elif module:
        context.flow(("instance of", path), call.node)
        if name not in known.NOT_DRAWING:
            context.graph.draws.append((module, context.change_here(call.node)))


def _reflection(context: Context, path: str, call: Call) -> None:
    if path == "globals":
        context.graph.sources.append(Source(call.node, "a global"))
    elif path == "type" and len(call.arguments) == 1:
        context.graph.sources.append(Source(call.node, "a class"))
    elif path == "super":
        context.flow(definitions.first_parameter(context.scope.runner), call.node)
    elif path == "getattr" and len(call.arguments) > 1:
        receiver, name = call.arguments[:2]
        is_literal = isinstance(name, ast.Constant)
        wanted = str(getattr(name, "value", "")) if is_literal else definitions.ANY_NAME
        context.flow(graph.field(wanted), call.node)
        if callee := context.method(receiver, wanted):
            context.graph.functions[call.node] = callee
            context.flow(receiver, graph.argument(callee, graph.RECEIVER))


def _hand_to_library(context: Context, call: Call) -> None:
    """A library may call a function, draw from a generator and use up an iterator."""
    values = [each for each in call.values() if not isinstance(each, ast.Constant)]
    context.graph.calls[context.code] += values
    for value in values:
        context.change(value, only=Kind.SEEDED)
        context.change(value, only=Kind.ITERATOR)
    for keyword in call.keywords:
        if keyword.arg in known.CHANGED_KEYWORDS:
            _write_to(context, keyword.value)
    functions = context.graph.functions
    if callback := next(filter(functions.__contains__, values), None):
        # As `map` and `submit` do, it may pass the others or their elements.
        others = [value for value in call.values() if value is not callback]
        for index, value in enumerate(others):
            parameter = graph.argument(functions[callback], index)
            context.flow(value, parameter, Step.ELEMENT)
