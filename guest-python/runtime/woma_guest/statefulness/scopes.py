"""Finds the variable that each name of a source stands for."""

import ast
from collections.abc import Iterable, Iterator

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


class Scope:
    def __init__(self, node: ast.AST, parent: "Scope | None") -> None:
        self.node = node
        self.parent = parent
        self.is_class = isinstance(node, ast.ClassDef)
        self.module: Scope = parent.module if parent else self
        # The function or module whose run executes this code.
        self.runner: Scope = self
        if parent and not isinstance(node, Function):
            self.runner = parent.runner
        self.variables: dict[str, Variable] = {}
        self.globals: set[str] = set()
        self.nonlocals: set[str] = set()
        self._found: dict[str, Variable | None] = {}

    def find(self, name: str) -> "Variable | None":
        """None for a built-in name, or one from `import *`."""
        if self.is_class and name in self.variables:
            return self.variables[name]
        passed = []
        found = None
        scope: Scope | None = self
        while scope:
            if name in scope._found:
                found = scope._found[name]
                break
            passed.append(scope)
            if name in scope.variables and not scope.is_class:
                found = scope.variables[name]
                break
            is_global = name in scope.globals and scope.parent
            scope = scope.module if is_global else scope.parent
        for scope in passed:
            scope._found[name] = found
        return found


class Variable:
    def __init__(self, name: str, scope: Scope) -> None:
        self.name = name
        self.scope = scope
        # The dotted name that it was imported from.
        self.imported: str | None = None
        # The `def` and `class` statements that bind it.
        self.definitions: list[ast.AST] = []
        # Whether anything else does.
        self.is_assigned = False

    def is_class(self) -> bool:
        return bool(self.definitions) and isinstance(self.definitions[0], ast.ClassDef)


class Scopes:
    def __init__(self, tree: ast.Module) -> None:
        self.module = Scope(tree, None)
        # Each node with the scope that evaluates it. Parents come before children.
        self.nodes: list[tuple[ast.AST, Scope]] = []
        # The scope that a function, class or comprehension opens.
        self.inside: dict[ast.AST, Scope] = {}
        self._bindings: list[tuple[str, ast.AST, Scope]] = []
        pending: list[tuple[ast.AST, Scope]] = [(tree, self.module)]
        while pending:
            node, scope = pending.pop()
            if not isinstance(node, ast.Constant | ast.expr_context):
                self.nodes.append((node, scope))
                self._note_bindings(node, scope)
                pending += self._children(node, scope)
        # Not before now, as `global` and `nonlocal` hold for a whole scope.
        for name, node, scope in self._bindings:
            if name not in scope.nonlocals:
                _bind(name, node, scope.module if name in scope.globals else scope)
        for name, _, scope in self._bindings:
            if name in scope.nonlocals and (variable := scope.find(name)):
                variable.is_assigned = True

    def _children(self, node: ast.AST, scope: Scope) -> Iterator[tuple[ast.AST, Scope]]:
        outside: Iterable[ast.AST]
        inside: list[ast.AST] = []
        if isinstance(node, Function):
            defaults = filter(None, node.args.defaults + node.args.kw_defaults)
            outside = [*getattr(node, "decorator_list", ()), *defaults]
            inside += parameters(node)
            inside += [node.body] if isinstance(node, ast.Lambda) else node.body
        elif isinstance(node, ast.ClassDef):
            outside = [*node.decorator_list, *node.bases]
            inside += node.body
        elif isinstance(node, Comprehension):
            first, *others = node.generators
            outside = [first.iter]
            inside += [first.target, *first.ifs, *others]
            inside += elements(node)
        else:
            # A parameter's only child is its annotation.
            outside = () if isinstance(node, ast.arg) else ast.iter_child_nodes(node)
        yield from ((child, scope) for child in outside)
        if inside:
            inner = self.inside[node] = Scope(node, scope)
            yield from ((child, inner) for child in inside)

    def _note_bindings(self, node: ast.AST, scope: Scope) -> None:
        match node:
            case ast.Name(id=name, ctx=context):
                if not isinstance(context, ast.Load):
                    self._bindings.append((name, node, scope))
            case ast.Attribute() | ast.Call():
                pass
            case ast.NamedExpr(target=target) if isinstance(scope.node, Comprehension):
                scope.nonlocals.add(target.id)
                self._bindings.append((target.id, node, scope.runner))
            case ast.Global(names=names):
                scope.globals.update(names)
            case ast.Nonlocal(names=names):
                scope.nonlocals.update(names)
            case ast.Import(names=aliases):
                for alias in aliases:
                    path = alias.name if alias.asname else alias.name.partition(".")[0]
                    self._bindings.append(
                        (alias.asname or path, ast.alias(path), scope)
                    )
            case ast.ImportFrom(module=module, names=aliases):
                for alias in aliases:
                    origin = ast.alias(f"{module}.{alias.name}")
                    self._bindings.append((alias.asname or alias.name, origin, scope))
            case ast.arg(arg=name):
                self._bindings.append((name, node, scope))
            case ast.stmt() | ast.pattern() | ast.ExceptHandler():
                bound = getattr(node, "name", None) or getattr(node, "rest", None)
                if isinstance(bound, str):
                    self._bindings.append((bound, node, scope))


def _bind(name: str, node: ast.AST, scope: Scope) -> None:
    variable = scope.variables.setdefault(name, Variable(name, scope))
    if isinstance(node, ast.alias):
        variable.imported = node.name
    elif isinstance(node, Function | ast.ClassDef):
        variable.definitions.append(node)
    else:
        variable.is_assigned = True


def parameters(function: Function) -> list[ast.arg]:
    signature = function.args
    named = signature.posonlyargs + signature.args + signature.kwonlyargs
    return named + [rest for rest in (signature.vararg, signature.kwarg) if rest]


def elements(comprehension: Comprehension) -> list[ast.expr]:
    if isinstance(comprehension, ast.DictComp):
        return [comprehension.key, comprehension.value]
    return [comprehension.elt]


def last_name(node: ast.AST) -> str:
    """`c` of `a.b.c`, `a.b.c(...)` or `a.b.c[...]`. Empty if there is none."""
    if isinstance(node, ast.Call):
        node = node.func
    elif isinstance(node, ast.Subscript):
        node = node.value
    return str(getattr(node, "id", None) or getattr(node, "attr", ""))
