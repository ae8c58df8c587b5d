"""What the readers of expressions and of calls share."""

import ast

from woma_guest.statefulness import definitions, graph
from woma_guest.statefulness.definitions import Definitions
from woma_guest.statefulness.graph import (
    Callee,
    Change,
    Code,
    Edge,
    Graph,
    Kind,
    Place,
    Source,
    Step,
)
from woma_guest.statefulness.scopes import Scopes, Variable, last_name


class Context:
    """The graph so far, and where in the source its reader is."""

    def __init__(self, tree: ast.Module, handler: str) -> None:
        self.graph = Graph()
        self.scopes = Scopes(tree)
        self.definitions = Definitions(self.scopes, handler, self.graph)
        self.scope = self.scopes.module
        self.code: Code = self.scope
        self.line = 0
        # The dotted name of each expression that names something of a library.
        self.paths: dict[ast.AST, str] = {}
        # The variable or the field that each expression reads, or reads a part of.
        self.holders: dict[ast.AST, Place] = {}
        # The attributes that the source gives values to: on classes, and anywhere.
        self.class_fields: set[str] = set()
        self.fields: set[str] = set()
        for node, scope in self.scopes.nodes:
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                owner = scope.find(last_name(node.value))
                is_class = owner and owner.is_class()
                (self.class_fields if is_class else self.fields).add(node.attr)
            elif scope.is_class and isinstance(node, ast.Name):
                if isinstance(node.ctx, ast.Store):
                    self.class_fields.add(node.id)
            elif scope.is_class and getattr(node, "decorator_list", None):
                self.class_fields.add(getattr(node, "name", ""))
        self.fields |= self.class_fields
        self.graph.stores.update(map(graph.field, self.fields))
        self.graph.stores.update(self.scopes.module.variables.values())

    def flow(
        self,
        source: Place,
        target: Place,
        step: Step = Step.SAME,
        *,
        attribute: str = "",
        only: Kind | None = None,
        unless: Kind | None = None,
    ) -> None:
        if not isinstance(source, ast.Constant):
            edge = Edge(source, target, step, self.code, attribute, only, unless)
            self.graph.edges.append(edge)

    def hold(self, value: Place, container: Place) -> None:
        """A new container tends to mix parts of its own with constants from `self`. So
        it counts as holding state only if that is known to be mutable.
        """
        self.flow(value, container, Step.CONTAINER, only=Kind.MUTABLE)

    def change(
        self,
        place: Place,
        attribute: str = "",
        *,
        only: Kind | None = None,
        unless: Kind | None = None,
    ) -> None:
        if not isinstance(place, ast.Constant):
            change = self.change_here(place)
            change = change._replace(attribute=attribute, only=only, unless=unless)
            self.graph.changes.append(change)

    def change_here(self, place: Place) -> Change:
        function = getattr(self.scope.runner.node, "name", "a lambda")
        if self.code is not self.scope.runner:
            function = "a bound call"
        return Change(place, self.code, function, self.line)

    def mark(self, place: Place, kind: Kind) -> None:
        self.graph.kinds[kind].append(place)

    def run(self, callee: Callee) -> None:
        self.graph.runs[self.code].append(callee)

    def run_special(self, receiver: Place, method: str) -> Callee | None:
        """For syntax that calls a method, as `a[b]` calls `__getitem__`."""
        callee = (definitions.IN_ANY_OBJECT, method)
        if callee not in self.graph.members:
            return None
        self.run(callee)
        self.flow(receiver, graph.argument(callee, graph.RECEIVER))
        return callee

    def put_off(self, node: ast.expr, operands: list[ast.expr]) -> None:
        """What is read from now on happens when the value of `node` is called."""
        self.code = graph.when_called(node)
        for operand in operands:
            name = last_name(operand) or "a value"
            if isinstance(operand, ast.Attribute) and last_name(operand.value):
                name = f"{last_name(operand.value)}.{name}"
            self.graph.sources.append(Source(operand, name, self.scope.runner))

    def variable(self, node: ast.AST) -> Variable | None:
        return self.scope.find(node.id) if isinstance(node, ast.Name) else None

    def place_of(self, variable: Variable) -> Place:
        return graph.field(variable.name) if variable.scope.is_class else variable

    def method(self, receiver: ast.AST, name: str) -> Callee | None:
        """The source's methods that `receiver.name` may be."""
        variable = self.variable(receiver)
        is_super = isinstance(receiver, ast.Call) and last_name(receiver) == "super"
        if is_super:
            variable = definitions.first_parameter(self.scope.runner)
        if variable and self.definitions.receivers.get(variable):
            where = definitions.IN_BASES if is_super else definitions.IN_HANDLER
        elif variable and variable.is_class():
            where = definitions.IN_ANY_CLASS
        else:
            where = definitions.IN_ANY_OBJECT
        is_defined = (where, name) in self.graph.members and receiver not in self.paths
        return (where, name) if is_defined else None
