"""Turns a source into a graph. Each node is read once, after its children."""

import ast
from collections.abc import Callable
from typing import Any

from woma_guest.statefulness import calls, definitions, graph, known
from woma_guest.statefulness.calls import Call
from woma_guest.statefulness.context import Context
from woma_guest.statefulness.graph import Kind, Place, Source, Step
from woma_guest.statefulness.scopes import Comprehension, Function, elements, last_name

_LONGEST_PATH = 200


class Reader(Context):
    """A method that is named for a type of node reads those.

    An assignment makes its value flow into the target's node. Reading the target makes
    it flow on from there.
    """

    def __init__(self, tree: ast.Module, handler: str) -> None:
        super().__init__(tree, handler)
        nodes = self.scopes.nodes
        self._callees = {node.func for node, _ in nodes if isinstance(node, ast.Call)}
        for node, self.scope in reversed(nodes):
            method = f"_read_{type(node).__name__}"
            read: Callable[[Any], None] | None = getattr(self, method, None)
            if read:
                self.code = self.scope.runner
                self.line = getattr(node, "lineno", self.line)
                read(node)
        self._call_eval()

    def _call_eval(self) -> None:
        self.code = self.graph.entry
        callee = (definitions.IN_HANDLER, "eval")
        receivers = [graph.argument(callee, graph.RECEIVER)]
        self.run(callee)
        if "eval" in self.fields:
            self.graph.calls[self.code].append(graph.field("eval"))
        if "eval" in self.class_fields:
            receivers += [graph.argument(graph.UNNAMED, k) for k in (0, graph.EVERY)]
        self.graph.sources += [Source(receiver, "self") for receiver in receivers]
        self.graph.kinds[Kind.MUTABLE] += receivers

    # Names, attributes and items.

    def _read_Name(self, node: ast.Name) -> None:
        variable = self.scope.find(node.id)
        if variable is None:
            self.paths[node] = node.id
            return
        place = self.holders[node] = self.place_of(variable)
        home = variable.scope.runner
        is_outer = home is not self.scope.runner
        if not isinstance(node.ctx, ast.Load):
            self.flow(node, place)
            if is_outer:
                binding = (node, "binding")
                self.graph.sources.append(Source(binding, node.id, home))
                self.change(binding)
            return
        self.flow(place, node)
        if variable.imported:
            self.paths[node] = variable.imported
            self.graph.sources.append(Source(node, node.id))
        elif is_outer:
            self.graph.sources.append(Source(node, node.id, home))
        if variable.definitions and node not in self._callees:
            self.graph.functions[node] = variable
            self.run(variable)

    def _read_Attribute(self, node: ast.Attribute) -> None:
        name = node.attr
        place = self.holders[node] = graph.field(name)
        if not isinstance(node.ctx, ast.Load):
            self.flow(node, place)
            self.change(node.value, name)
            self._use_property(node)
            return
        path = self.paths.get(node.value)
        if path and name not in self.fields:
            self.paths[node] = f"{path}.{name}"[-_LONGEST_PATH:]
        if node in self._callees:
            return
        self.flow(place, node)
        self.flow(node.value, node, Step.ATTRIBUTE, attribute=name)
        self.run_special(node.value, "__getattr__")
        if name == "__class__":
            self.graph.sources.append(Source(node, "a class"))
        if name in self.definitions.properties:
            self._use_property(node)
        elif not path:
            self._bind_method(node)

    def _use_property(self, node: ast.Attribute) -> None:
        is_property = node.attr in self.definitions.properties
        if is_property and (callee := self.method(node.value, node.attr)):
            self.run(callee)
            self.flow(node.value, graph.argument(callee, graph.RECEIVER))

    def _bind_method(self, node: ast.Attribute) -> None:
        """For a method that is not called on the spot, as in `add = seen.add`."""
        if callee := self.method(node.value, node.attr):
            self.graph.functions[node] = callee
            self.graph.runs[self.code] += [callee, graph.when_called(node)]
            self.put_off(node, [node.value])
            self.flow(node.value, graph.argument(callee, graph.RECEIVER))
        elif known.changes_receiver(node.attr) and node.attr not in self.fields:
            self.put_off(node, [node.value])
            self.change(node.value, unless=Kind.WEB_CLIENT)
        elif node.attr in known.DRAWING_METHODS:
            self.put_off(node, [node.value])
            self.change(node.value, only=Kind.SEEDED)

    def _read_Subscript(self, node: ast.Subscript) -> None:
        holder = self.holders.get(node.value)
        if holder:
            self.holders[node] = holder
        if not isinstance(node.ctx, ast.Load):
            self.change(node.value)
            self.run_special(node.value, "__setitem__")
            if holder:
                self.hold(node, holder)
            return
        is_slice = isinstance(node.slice, ast.Slice)
        self.flow(node.value, node, Step.COPY if is_slice else Step.ELEMENT)
        self.change(node.value, only=Kind.NUMBERING)
        for method in ("__getitem__", "__missing__"):
            self.run_special(node.value, method)

    # Assignments.

    def _read_Assign(self, node: ast.Assign) -> None:
        for target in node.targets:
            pairs = _paired(target, getattr(node.value, "elts", []))
            for part, value in pairs or [(target, node.value)]:
                self._assign(part, value)

    def _read_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self._assign(node.target, node.value)

    def _read_NamedExpr(self, node: ast.NamedExpr) -> None:
        self.flow(node.value, node.target)
        self.flow(node.value, node)

    def _assign(self, target: ast.expr, value: ast.expr) -> None:
        self.flow(value, target)
        # Even a new instance shares what its class holds, but for a dataclass' fields.
        is_shared = self.scope.is_class and last_name(value).lower() != "field"
        if is_shared and not isinstance(value, ast.Constant):
            name = f"{getattr(self.scope.node, 'name', '')}.{last_name(target)}"
            shared = graph.field(last_name(target))
            self.graph.sources.append(Source(shared, name, self.scope.runner))

    def _read_AugAssign(self, node: ast.AugAssign) -> None:
        """Its target is changed as by an assignment, and so is a mutable value."""
        variable = self.variable(node.target)
        if variable is None:
            return
        self.flow(node.value, variable, Step.COPY, only=Kind.MUTABLE)
        takes_items = isinstance(node.value, ast.List | ast.Set | ast.Dict)
        self.change(variable, only=None if takes_items else Kind.MUTABLE)

    def _read_For(self, node: ast.For | ast.AsyncFor | ast.comprehension) -> None:
        is_zip = isinstance(node.iter, ast.Call) and last_name(node.iter) == "zip"
        pairs = _paired(node.target, getattr(node.iter, "args", [])) if is_zip else []
        for target, iterable in pairs or [(node.target, node.iter)]:
            self._iterate(iterable, target)

    _read_AsyncFor = _read_comprehension = _read_For

    def _iterate(self, iterable: ast.expr, element: Place) -> None:
        self.flow(iterable, element, Step.ELEMENT)
        self.change(iterable, only=Kind.ITERATOR)
        for method in ("__iter__", "__next__"):
            self.run_special(iterable, method)

    def _read_withitem(self, node: ast.withitem) -> None:
        if node.optional_vars:
            self.flow(node.context_expr, node.optional_vars)
        for method in ("__enter__", "__exit__", "__aenter__", "__aexit__"):
            self.run_special(node.context_expr, method)

    def _read_Match(self, node: ast.Match) -> None:
        for case in node.cases:
            for pattern in ast.walk(case.pattern):
                name = getattr(pattern, "name", None)
                if name and (variable := self.scope.find(name)):
                    self.flow(node.subject, variable, Step.ELEMENT)

    # Values that are made of others.

    def _read_Tuple(self, node: ast.Tuple | ast.List | ast.Set) -> None:
        is_target = isinstance(getattr(node, "ctx", None), ast.Store)
        if not is_target and not isinstance(node, ast.Tuple):
            self.mark(node, Kind.MUTABLE)
        for element in node.elts:
            if isinstance(element, ast.Starred):
                if is_target:
                    self.flow(node, element.value, Step.COPY)
                else:
                    self.flow(element.value, node, Step.COPY)
            elif is_target:
                self.flow(node, element, Step.ELEMENT)
            else:
                self.hold(element, node)

    _read_List = _read_Set = _read_Tuple

    def _read_Dict(self, node: ast.Dict) -> None:
        self.mark(node, Kind.MUTABLE)
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                self.flow(value, node, Step.COPY)
            else:
                self.hold(value, node)

    def _read_ListComp(self, node: Comprehension) -> None:
        is_lazy = isinstance(node, ast.GeneratorExp)
        self.mark(node, Kind.ITERATOR if is_lazy else Kind.MUTABLE)
        self._read_For(node.generators[0])
        self.flow(elements(node)[-1], node, Step.CONTAINER)

    _read_SetComp = _read_DictComp = _read_GeneratorExp = _read_ListComp

    def _read_BinOp(self, node: ast.BinOp) -> None:
        if isinstance(node.op, ast.Add | ast.BitOr):
            self.flow(node.left, node, Step.COPY, only=Kind.MUTABLE)
            self.flow(node.right, node, Step.COPY, only=Kind.MUTABLE)
        elif isinstance(node.op, ast.Mult) and isinstance(node.left, ast.List):
            self.flow(node.left, node)

    def _read_BoolOp(self, node: ast.BoolOp) -> None:
        for value in node.values:
            self.flow(value, node)

    def _read_IfExp(self, node: ast.IfExp) -> None:
        self.flow(node.body, node)
        self.flow(node.orelse, node)

    def _read_Starred(self, node: ast.Starred | ast.Await) -> None:
        self.flow(node.value, node)

    _read_Await = _read_Starred

    def _read_Compare(self, node: ast.Compare) -> None:
        if isinstance(node.ops[0], ast.In | ast.NotIn):
            self.run_special(node.comparators[0], "__contains__")
            self.change(node.comparators[0], only=Kind.ITERATOR)

    # Functions and calls.

    def _read_Return(self, node: ast.Return) -> None:
        if node.value:
            self.flow(node.value, graph.result(self.scope.runner))

    def _read_Yield(self, node: ast.Yield | ast.YieldFrom) -> None:
        generator = graph.result(self.scope.runner)
        self.mark(generator, Kind.ITERATOR)
        if isinstance(node, ast.YieldFrom):
            self._iterate(node.value, node)
            self.flow(node.value, generator, Step.COPY)
        elif node.value:
            decorators = getattr(self.scope.runner.node, "decorator_list", ())
            is_entered = any("contextmanager" in last_name(d) for d in decorators)
            self.flow(
                node.value, generator, Step.SAME if is_entered else Step.CONTAINER
            )

    _read_YieldFrom = _read_Yield

    def _read_Lambda(self, node: ast.Lambda) -> None:
        self.flow(node.body, graph.result(self.scopes.inside[node]))
        self.run(node)
        self._read_defaults(node)

    def _read_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> None:
        self._read_defaults(node)
        variable = self.scope.find(node.name)
        for decorator in node.decorator_list if variable else ():
            decorated = (node, decorator)
            call = Call(decorated, [node])
            factory = self.variable(getattr(decorator, "func", decorator))
            if isinstance(decorator, ast.Call) and factory and factory.definitions:
                calls.enter(self, definitions.made_by(factory), call)
            elif isinstance(decorator, ast.Name | ast.Attribute):
                calls.read(self, decorator, call)
            if variable:
                self.flow(decorated, self.place_of(variable))

    _read_AsyncFunctionDef = _read_FunctionDef

    def _read_defaults(self, node: Function) -> None:
        signature = node.args
        positional = signature.posonlyargs + signature.args
        defaults = [
            *zip(reversed(positional), reversed(signature.defaults), strict=False),
            *zip(signature.kwonlyargs, signature.kw_defaults, strict=True),
        ]
        for parameter, default in defaults:
            if default and not isinstance(default, ast.Constant):
                variable = self.scopes.inside[node].variables.get(parameter.arg)
                self.flow(default, variable)
                source = Source(variable, parameter.arg, self.scope.runner)
                self.graph.sources.append(source)

    def _read_Call(self, node: ast.Call) -> None:
        call = Call(node, node.args, node.keywords)
        calls.read(self, node.func, call)
        if self.paths.get(node.func) == "functools.partial" and node.args:
            function, *arguments = node.args
            self.put_off(node, [*arguments, *(each.value for each in node.keywords)])
            self.flow(function, node)
            calls.read(self, function, Call((node, "later"), arguments, node.keywords))


def _paired(
    target: ast.expr, values: list[ast.expr]
) -> list[tuple[ast.expr, ast.expr]]:
    """The parts of a target such as `a, b`, each with its value, if they match."""
    parts: list[ast.expr] = getattr(target, "elts", [])
    is_starred = any(isinstance(each, ast.Starred) for each in parts + values)
    if is_starred or len(parts) != len(values):
        return []
    return list(zip(parts, values, strict=True))
