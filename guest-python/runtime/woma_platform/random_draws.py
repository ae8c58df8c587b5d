"""Makes `random` draw what it draws on a 64-bit machine.

There a range may be longer than 2**31, and a float as a seed has a 61-bit hash.
"""

import math
import random
from collections.abc import Callable, Sequence, Sized
from typing import Any

from woma_platform import patching
from woma_platform.maxsize import MAXSIZE

_HASH_MODULUS = 2**61 - 1


def _length(population: Sized) -> int:
    try:
        return len(population)
    except OverflowError:
        if not isinstance(population, range):
            raise
        length = population.index(population[-1]) + 1
        if length > MAXSIZE:
            raise
        return length


def choice(self: Any, seq: Sequence[object]) -> object:
    """Choose a random element from a non-empty sequence."""
    # `random`'s own would do, but two calls of `_length` would double its time.
    try:
        length = len(seq)
    except OverflowError:
        length = _length(seq)
    if length == 0:
        raise IndexError("Cannot choose from an empty sequence")
    index: int = self._randbelow(length)
    return seq[index]


def _hash_of(number: float) -> int:
    numerator, denominator = abs(number).as_integer_ratio()
    magnitude = numerator * pow(denominator, -1, _HASH_MODULUS) % _HASH_MODULUS
    signed = -magnitude if number < 0 else magnitude
    return -2 if signed == -1 else signed


def _seed(
    original: Callable[..., None], self: object, a: object = None, version: int = 2
) -> None:
    if isinstance(a, float) and math.isfinite(a):
        a = _hash_of(a) % 2**64
    original(self, a, version)


def install() -> None:
    # `sample` and `choices` find this before the built-in function.
    vars(random)["len"] = _length
    random.Random.choice = choice  # type: ignore[method-assign, assignment]
    patching.wrap(random.Random, "seed", _seed)
    shared = vars(random)["_inst"]
    vars(random).update(choice=shared.choice, seed=shared.seed)
