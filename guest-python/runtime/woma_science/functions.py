"""The functions of a core module, as bodies that are moved about unread."""

from __future__ import annotations

from woma_science import wasm

_FUNCTION_TYPE = b"\x60"

# The types of the parameters, and of the results.
Signature = tuple[bytes, bytes]


class Functions:
    """Every function is known by its index in Wasm's numbering."""

    def __init__(self, sections: dict[int, bytes], indices: dict[bytes, int]) -> None:
        """`indices` is from the module's names, which include its last function."""
        self.indices = indices
        self._sections = sections
        types = wasm.Reader(sections[wasm.TYPE_SECTION])
        self._signatures = [types.signature() for _ in range(types.number())]
        code = wasm.Reader(sections[wasm.CODE_SECTION])
        count = code.number()
        # Imports take the first indices, and have no entry in the sections.
        self._end = max(indices.values()) + 1
        defined = range(self._end - count, self._end)
        self.bodies = {index: code.sized() for index in defined}
        declarations = wasm.Reader(sections[wasm.FUNCTION_SECTION])
        declarations.number()  # the count again
        self._types = {index: declarations.number() for index in defined}

    def signature(self, index: int) -> Signature:
        return self._signatures[self._types[index]]

    def add(self, signature: Signature, body: bytes = b"") -> int:
        if signature not in self._signatures:
            self._signatures.append(signature)
        index = self._end
        self._end += 1
        self._types[index] = self._signatures.index(signature)
        self.bodies[index] = body
        return index

    def copy(self, index: int) -> int:
        """Frees `index` for a wrapper, so that no caller or pointer has to change."""
        return self.add(self.signature(index), self.bodies[index])

    def save(self) -> None:
        """Writes them back into the sections."""
        signatures = [
            _FUNCTION_TYPE + wasm.sized(parameters) + wasm.sized(results)
            for parameters, results in self._signatures
        ]
        types = [wasm.number(each) for each in self._types.values()]
        bodies = [wasm.sized(body) for body in self.bodies.values()]
        self._sections[wasm.TYPE_SECTION] = wasm.vector(signatures)
        self._sections[wasm.FUNCTION_SECTION] = wasm.vector(types)
        self._sections[wasm.CODE_SECTION] = wasm.vector(bodies)
