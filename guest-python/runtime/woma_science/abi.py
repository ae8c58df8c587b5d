"""The component model's canonical ABI: how each WIT type lies in linear memory."""

from __future__ import annotations

import dataclasses
import enum
import keyword
import struct
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

_SPAN = struct.Struct("<II")


class Heap(Protocol):
    def read_and_free(self, address: int, size: int) -> bytes:
        """Reads an allocation and frees it."""

    def allocate(self, content: bytes | bytearray) -> int:
        """Allocates a copy, and returns its address."""


class Err(Exception):
    """The error case of a `result`."""

    def __init__(self, value: object) -> None:
        super().__init__(value)
        self.value = value


def python_name(name: str) -> str:
    suffix = "_" if keyword.iskeyword(name) else ""
    return name.replace("-", "_") + suffix


def _class_name(name: str) -> str:
    return name.title().replace("-", "")


def _aligned(offset: int, alignment: int) -> int:
    return -(-offset // alignment) * alignment


class Type:
    """On its own it is `_`, the type without a value."""

    size = 0
    alignment = 1

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        return None

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        return None

    def core_values(self, at: int) -> Iterator[tuple[str, int]]:
        """The `struct` code and the offset of each core value that stands for this type
        in a list of parameters.
        """
        return iter(())

    def encode(self, heap: Heap, value: object) -> bytearray:
        memory = bytearray(self.size)
        self.store(heap, memory, 0, value)
        return memory


class Number(Type):
    def __init__(self, code: str) -> None:
        self.code = code
        self._format = struct.Struct("<" + code)
        self.size = self.alignment = self._format.size

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        return self._format.unpack_from(memory, at)[0]

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        self._format.pack_into(memory, at, value)

    def core_values(self, at: int) -> Iterator[tuple[str, int]]:
        yield self.code, at


class Enum(Number):
    def __init__(self, name: str, cases: Sequence[str]) -> None:
        super().__init__("B")
        members = [python_name(case).upper() for case in cases]
        # mypy takes only literal members.
        make_enum: Any = enum.Enum
        self.python_class = make_enum(_class_name(name), members, start=0)

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        return self.python_class(memory[at])

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        memory[at] = value.value


class Bytes(Type):
    """An address and a count. `_stride` is the size of each thing counted."""

    size = _SPAN.size
    alignment = 4
    _stride = 1

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        address, count = _SPAN.unpack_from(memory, at)
        return heap.read_and_free(address, count * self._stride)

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        _SPAN.pack_into(memory, at, heap.allocate(value), len(value) // self._stride)

    def core_values(self, at: int) -> Iterator[tuple[str, int]]:
        yield from (("I", at), ("I", at + 4))


class String(Bytes):
    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        return super().load(heap, memory, at).decode()

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        super().store(heap, memory, at, str.encode(value))


class List(Bytes):
    def __init__(self, element: Type) -> None:
        self._element = element
        self._stride = element.size

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        content = super().load(heap, memory, at)
        return [
            self._element.load(heap, content, offset)
            for offset in range(0, len(content), self._stride)
        ]

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        elements = [self._element.encode(heap, each) for each in value]
        super().store(heap, memory, at, b"".join(elements))


class Tuple(Type):
    def __init__(self, fields: Sequence[Type]) -> None:
        self._fields: list[tuple[Type, int]] = []
        end = 0
        for field in fields:
            start = _aligned(end, field.alignment)
            self._fields.append((field, start))
            end = start + field.size
        self.alignment = max((field.alignment for field in fields), default=1)
        self.size = _aligned(end, self.alignment)

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        return [field.load(heap, memory, at + start) for field, start in self._fields]

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        for index, (field, start) in enumerate(self._fields):
            field.store(heap, memory, at + start, value[index])

    def core_values(self, at: int) -> Iterator[tuple[str, int]]:
        for field, start in self._fields:
            yield from field.core_values(at + start)


class Record(Tuple):
    def __init__(self, name: str, fields: dict[str, Type]) -> None:
        super().__init__(list(fields.values()))
        self._names = [python_name(field) for field in fields]
        self.python_class = dataclasses.make_dataclass(_class_name(name), self._names)

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        return self.python_class(*super().load(heap, memory, at))

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        super().store(heap, memory, at, [getattr(value, name) for name in self._names])


class _Variant(Type):
    """A byte that tells the cases apart, and then the value of one."""

    def __init__(self, first: Type, second: Type) -> None:
        self._first = first
        self._second = second
        self.alignment = max(first.alignment, second.alignment)
        # The byte is padded to the alignment, so that is where the value starts.
        end = self.alignment + max(first.size, second.size)
        self.size = _aligned(end, self.alignment)


class Option(_Variant):
    def __init__(self, some: Type) -> None:
        super().__init__(Type(), some)

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        if not memory[at]:
            return None
        return self._second.load(heap, memory, at + self.alignment)

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        if value is not None:
            memory[at] = 1
            self._second.store(heap, memory, at + self.alignment, value)

    def core_values(self, at: int) -> Iterator[tuple[str, int]]:
        yield "B", at
        yield from self._second.core_values(at + self.alignment)


class Result(_Variant):
    """Its error is an `Err`, which `load` raises."""

    def load(self, heap: Heap, memory: bytes, at: int) -> Any:
        if memory[at]:
            raise Err(self._second.load(heap, memory, at + self.alignment))
        return self._first.load(heap, memory, at + self.alignment)

    def store(self, heap: Heap, memory: bytearray, at: int, value: Any) -> None:
        if isinstance(value, Err):
            memory[at] = 1
            self._second.store(heap, memory, at + self.alignment, value.value)
        else:
            self._first.store(heap, memory, at + self.alignment, value)

    def core_values(self, at: int) -> Iterator[tuple[str, int]]:
        raise ValueError("a result cannot be a parameter")
