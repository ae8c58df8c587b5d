"""Tells which library name an expression in a function's source stands for."""

import ast

from woma_platform.tree_nodes import nodes_of


class ImportedNames:
    """Goes by the imports of the whole source, whatever their scope."""

    def __init__(self, tree: ast.AST) -> None:
        self._origins: dict[str, str] = {}
        # Each module and member that an import statement names, in full.
        self.imported: list[str] = []
        for node in nodes_of(tree):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    package = alias.name.partition(".")[0]
                    origin = alias.name if alias.asname else package
                    self._origins[alias.asname or package] = origin
                    self.imported.append(alias.name)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                for alias in node.names:
                    origin = f"{node.module}.{alias.name}"
                    self._origins[alias.asname or alias.name] = origin
                    self.imported.append(origin)

    def of(self, node: ast.AST) -> str:
        """Such as `numpy.arange` for `np.arange`, or "" for what was not imported."""
        if isinstance(node, ast.Name):
            return self._origins.get(node.id, "")
        if isinstance(node, ast.Attribute) and (owner := self.of(node.value)):
            return f"{owner}.{node.attr}"
        return ""
