"""Enters a source's functions and classes into the graph, and finds the handler's."""

import ast
from collections import defaultdict

from woma_guest.statefulness import graph, parameters
from woma_guest.statefulness.graph import Callee, Edge, Graph, Member, Source, Step
from woma_guest.statefulness.scopes import Function, Scope, Scopes, Variable, last_name

_CONSTRUCTORS = ("__new__", "__init__", "__post_init__")
# Where a method is looked for. The source does not say of what class most values are,
# so there any method of that name may be meant.
IN_HANDLER = "in the handler"
IN_BASES = "in the handler's bases"
IN_ANY_OBJECT = "in any object"
IN_ANY_CLASS = "in any class"
# The name of the method that `getattr(self, name)` finds.
ANY_NAME = "*"


class Definitions:
    def __init__(self, scopes: Scopes, handler: str, into: Graph) -> None:
        self._scopes = scopes
        self._graph = into
        self._classes: defaultdict[str, list[ast.ClassDef]] = defaultdict(list)
        for node in scopes.inside:
            if isinstance(node, ast.ClassDef):
                self._classes[node.name].append(node)
        self._handlers = self._classes.get(handler.rpartition(".")[2], [])
        self._lineage = self._find_lineage()
        self.properties: set[str] = set()
        # The first parameter of each method, and whether it is the handler's instance.
        self.receivers: dict[Variable, bool] = {}
        for node, scope in scopes.inside.items():
            if isinstance(node, Function):
                self._add_function(node, scope)
            elif isinstance(node, ast.ClassDef):
                self._add_class(node, scope)

    def _find_lineage(self) -> set[ast.ClassDef] | None:
        """The handler and its bases. None if any class may be among them."""
        lineage = set(self._handlers)
        pending = list(lineage)
        seen_names = set()
        while pending:
            node = pending.pop()
            if self._is_computed(node.name):
                return None
            for base in node.bases:
                name = last_name(base)
                if isinstance(base, ast.Call) or self._is_computed(name):
                    return None
                if name not in seen_names:
                    seen_names.add(name)
                    pending += self._classes.get(name, ())
            lineage.add(node)
        return lineage or None

    def _is_computed(self, name: str) -> bool:
        variable = self._scopes.module.variables.get(name)
        return bool(variable and variable.is_assigned)

    def _enter(self, callee: Callee, function: Scope, *, is_bound: bool) -> None:
        member = Member(function, is_bound)
        self._graph.members[callee].append(member)
        self._graph.edges += parameters.connections(callee, member)

    def _add_function(self, node: Function, scope: Scope) -> None:
        self._enter(node, scope, is_bound=False)
        self._graph.functions[node] = node
        if isinstance(node, ast.Lambda) or not scope.parent:
            return
        decorators = set(map(last_name, node.decorator_list))
        if any("cache" in decorator for decorator in decorators):
            self._graph.sources.append(Source(graph.result(scope), node.name))
        if scope.parent.is_class:
            self._add_method(node.name, scope, scope.parent, decorators)
        if variable := scope.parent.find(node.name):
            self._enter(variable, scope, is_bound=False)
        factory = scope.parent.runner
        if factory.parent and (variable := factory.parent.find(_name_of(factory))):
            self._enter(made_by(variable), scope, is_bound=False)

    def _add_method(
        self, name: str, scope: Scope, owner: Scope, decorators: set[str]
    ) -> None:
        is_bound = "staticmethod" not in decorators
        takes_class = "classmethod" in decorators or name == "__new__"
        is_handlers = self._lineage is None or owner.node in self._lineage
        if is_bound and (receiver := first_parameter(scope)):
            self.receivers[receiver] = is_handlers
            if takes_class:
                source = Source(receiver, receiver.name, owner.runner)
                self._graph.sources.append(source)
        if any(decorator.endswith("property") for decorator in decorators):
            self.properties.add(name)
            edge = Edge(graph.result(scope), graph.field(name), Step.SAME, None)
            self._graph.edges.append(edge)

        self._enter((IN_ANY_CLASS, name), scope, is_bound=takes_class)
        # `super().__init__()` of another class never means the handler's.
        if not (self._lineage and is_handlers and name in _CONSTRUCTORS):
            self._enter((IN_ANY_OBJECT, name), scope, is_bound=is_bound)
        if name in _CONSTRUCTORS and owner.parent:
            self._enter(owner.parent.find(_name_of(owner)), scope, is_bound=True)
        if not is_handlers:
            return
        if self._lineage is None or owner.node not in self._handlers:
            self._enter((IN_BASES, name), scope, is_bound=is_bound)
        if not self._is_overridden(name, owner):
            self._enter((IN_HANDLER, name), scope, is_bound=is_bound)
            if name not in _CONSTRUCTORS:
                self._enter((IN_HANDLER, ANY_NAME), scope, is_bound=is_bound)

    def _is_overridden(self, name: str, owner: Scope) -> bool:
        if self._lineage is None or len(self._handlers) != 1:
            return False
        handler = self._scopes.inside[self._handlers[0]]
        return owner is not handler and name in handler.variables

    def _add_class(self, node: ast.ClassDef, scope: Scope) -> None:
        variable = scope.parent.find(node.name) if scope.parent else None
        if "__init__" in scope.variables:
            return
        # A dataclass or a named tuple, whose arguments become its fields.
        targets = [each.target for each in node.body if isinstance(each, ast.AnnAssign)]
        for index, name in enumerate(map(last_name, targets)):
            for key in (index, name):
                source = graph.argument(variable, key)
                edge = Edge(source, graph.field(name), Step.SAME, None)
                self._graph.edges.append(edge)

    def inherits_constructor(self, definition: ast.AST) -> bool:
        return (
            isinstance(definition, ast.ClassDef)
            and "__init__" not in self._scopes.inside[definition].variables
            and any(last_name(base) in self._classes for base in definition.bases)
        )


def made_by(factory: Variable) -> Callee:
    """The functions directly inside it, such as the decorator that `retry(3)` gives."""
    return ("made by", factory)


def first_parameter(scope: Scope) -> Variable | None:
    if not isinstance(scope.node, Function):
        return None
    positional = scope.node.args.posonlyargs + scope.node.args.args
    return scope.variables.get(positional[0].arg) if positional else None


def _name_of(scope: Scope) -> str:
    return str(getattr(scope.node, "name", ""))
