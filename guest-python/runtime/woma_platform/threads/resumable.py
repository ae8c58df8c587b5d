"""Finds the steps of a call, by which its thread can be set aside in the middle of it.

The standard library's waits have steps that are written by hand. A function whose
source is at hand gets them from `rewrite`, and this module is the hooks of that code.
Any other call is made as it is, and waits in place.
"""

import ast
import builtins
import inspect
import linecache
import opcode
import sys
from collections.abc import Callable, Iterator
from contextvars import Context
from functools import partial
from itertools import cycle
from types import BuiltinMethodType, CodeType, FunctionType, MethodType
from typing import Any, TypeVar

from woma_platform.threads import rewrite, scheduler
from woma_platform.threads.scheduler import Steps, Wait

_Stepper = TypeVar("_Stepper", bound=Callable[..., Steps[Any]])
AnyCallable = Callable[..., Any]

_ASYNCHRONOUS = inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
_JUMP_BACKWARD = opcode.opmap["JUMP_BACKWARD"]

# The names under which the bodies of SQL functions were compiled.
own_files: set[str] = set()

_by_hand: dict[object, AnyCallable] = {}
_before_entering: dict[object, AnyCallable] = {}
# By module and file. Two functions may have one name, and so one file.
_parsers: dict[tuple[object, str], Callable[[], ast.Module]] = {}
# By `id`, since code is slow to hash. Keeping the original keeps its `id` from reuse.
_rewritten: dict[int, tuple[CodeType, rewrite.Rewritten | None]] = {}


def add_source(module: str, filename: str, parse: Callable[[], ast.Module]) -> None:
    """Tells of the body of a SQL function. `parse` gives a new tree each time."""
    own_files.add(filename)
    _parsers[module, filename] = parse


def steps_for(function: object) -> Callable[[_Stepper], _Stepper]:
    """Declares the steps of a function. They take the same arguments."""

    def declare(stepper: _Stepper) -> _Stepper:
        _by_hand[function] = stepper
        return stepper

    return declare


def steps_before(enter: object) -> Callable[[_Stepper], _Stepper]:
    """Declares the steps after which an `__enter__` method does not wait."""

    def declare(stepper: _Stepper) -> _Stepper:
        _before_entering[enter] = stepper
        return stepper

    return declare


def should_start_late(target: object) -> bool:
    """Whether a thread that runs `target` is likely to wait in place for its input.

    A package's own threads often loop, so its source is then used if there is one.
    """
    while isinstance(target, partial | MethodType):
        target = target.func if isinstance(target, partial) else target.__func__
    if not isinstance(target, FunctionType) or target in _by_hand:
        return False
    has_loop = _JUMP_BACKWARD in target.__code__.co_code[::2]
    module = str(target.__globals__.get("__name__"))
    filename = target.__code__.co_filename
    is_standard = module.partition(".")[0] in sys.stdlib_module_names
    if has_loop and not is_standard and (module, filename) not in _parsers:
        text = "".join(linecache.getlines(filename, target.__globals__))
        _parsers[module, filename] = partial(ast.parse, text)
    rewritten = _rewrite_once(target)
    return rewritten.drains_in_place if rewritten else has_loop


def is_rewritten(code: CodeType) -> bool:
    return any(constant is _hooks for constant in code.co_consts)


def call(target: AnyCallable, /, *args: Any, **kwargs: Any) -> Steps[Any]:
    """The steps of any call. Pass what they return to `result`."""
    if stepper := _steps_of(target):
        return (yield from stepper(*args, **kwargs))
    return outcome(target, *args, **kwargs)


def outcome(target: AnyCallable, /, *args: Any, **kwargs: Any) -> Any:
    """Makes a plain call, and gives what steps should return for it."""
    try:
        return target(*args, **kwargs)
    except StopIteration as error:
        return Raised(error)


def _steps_of(target: Any, *, is_iterated: bool = False) -> AnyCallable | None:
    kind = type(target)
    if kind is BuiltinMethodType:
        if type(target.__self__) is not Context or target.__name__ != "run":
            return None
        return None if is_iterated else partial(_run_in, target.__self__)
    if kind is FunctionType:
        if target in _by_hand:
            return None if is_iterated else _by_hand[target]
        is_generator = bool(target.__code__.co_flags & inspect.CO_GENERATOR)
        return _rewritten_version(target) if is_generator == is_iterated else None
    if kind is MethodType:
        stepper = _steps_of(target.__func__, is_iterated=is_iterated)
        return stepper and MethodType(stepper, target.__self__)
    if kind is partial:
        stepper = _steps_of(target.func, is_iterated=is_iterated)
        return stepper and partial(stepper, *target.args, **target.keywords)
    if isinstance(target, staticmethod):
        return _steps_of(target.__func__, is_iterated=is_iterated)
    for base in kind.__mro__:
        if "__call__" in vars(base):
            method = vars(base)["__call__"]
            if type(method) is not FunctionType:
                break
            return _steps_of(MethodType(method, target), is_iterated=is_iterated)
    return None


def _rewrite_once(function: FunctionType) -> rewrite.Rewritten | None:
    original = function.__code__
    if id(original) not in _rewritten:
        module = function.__globals__.get("__name__")
        parse = _parsers.get((module, original.co_filename))
        if parse is None or original.co_flags & _ASYNCHRONOUS:
            return None
        _rewritten[id(original)] = original, _compile(function, parse)
    return _rewritten[id(original)][1]


def _rewritten_version(function: FunctionType) -> FunctionType | None:
    rewritten = _rewrite_once(function)
    if rewritten is None:
        return None
    original = function.__code__
    code = rewritten.code
    cells = function.__closure__
    if cells and code.co_freevars != original.co_freevars:
        by_name = dict(zip(original.co_freevars, cells, strict=True))
        cells = tuple(by_name[name] for name in code.co_freevars)
    version = FunctionType(
        code, function.__globals__, function.__name__, function.__defaults__, cells
    )
    version.__kwdefaults__ = function.__kwdefaults__
    return version


def _compile(
    function: FunctionType, parse: Callable[[], ast.Module]
) -> rewrite.Rewritten | None:
    code = function.__code__
    bound = {*code.co_varnames, *code.co_cellvars, *code.co_freevars}

    def never_waits(name: str) -> bool:
        # A recursion as written is faster, and can go deeper.
        if name == code.co_name:
            return True
        if name in bound or name in function.__globals__:
            return False
        return name != "iter" and name in vars(builtins)

    try:
        return rewrite.as_generator(code, parse(), _hooks, never_waits)
    except (RecursionError, SyntaxError):
        # A tree takes more stack than its text did, and ours has one more block.
        return None


def _run_in(
    context: Context, target: AnyCallable, /, *args: Any, **kwargs: Any
) -> Steps[Any]:
    steps = call(target, *args, **kwargs)
    while True:
        try:
            wait = context.run(next, steps)
        except StopIteration as end:
            return end.value
        yield wait


def _iter(source: Any, /, *sentinel: object) -> Any:
    stepper = _steps_of(source) if len(sentinel) == 1 else None
    return _results_until(stepper, *sentinel) if stepper else iter(source, *sentinel)


def _results_until(stepper: AnyCallable, sentinel: object) -> Iterator[object]:
    while True:
        value = yield from stepper()
        if type(value) is Raised or value is sentinel or sentinel == value:
            return
        yield value


# The rest is what rewritten code calls.

_hooks = sys.modules[__name__]
_held: list[object] = []

STOP_ITERATION = StopIteration
take = _held.pop
# Reading the clock costs more than a round of a tight loop.
is_time_to_pause = cycle([False] * 15 + [True]).__next__


class Raised:
    """What steps return in place of raising StopIteration."""

    def __init__(self, error: StopIteration) -> None:
        self.error = error


class _Begun:
    """Tells the steps of a call from a generator that a call returns."""

    __slots__ = ("steps",)

    def __init__(self, stepper: AnyCallable, /, *args: Any, **kwargs: Any) -> None:
        self.steps = stepper(*args, **kwargs)


def resolve(target: Any) -> Any:
    """What to call in place of `target`."""
    stepper = _steps_of(target)
    return partial(_Begun, stepper) if stepper else target


def resolve_iterated(target: Any) -> Any:
    """The same, for a caller that takes waits among the items of the result."""
    if target is iter:
        return _iter
    return _steps_of(target, is_iterated=True) or resolve(target)


def hold(value: object) -> bool:
    """Keeps what a call gave for `take`, and says whether that is steps."""
    if type(value) is _Begun:
        _held.append(value.steps)
        return True
    _held.append(value)
    return False


def result(value: Any) -> Any:
    if type(value) is Raised:
        raise value.error
    return value


def is_wait(item: object) -> bool:
    return type(item) is Wait


def entering(manager: object) -> Steps[object]:
    if stepper := _before_entering.get(getattr(type(manager), "__enter__", None)):
        yield from stepper(manager)
    return manager


def pause() -> Steps[None]:
    if scheduler.is_turn_over():
        yield from scheduler.sleep(0)
