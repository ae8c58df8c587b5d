"""Runs a function's top-level code, once, and finds its handler."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from woma_guest import environment, failures
from woma_guest.direct import Rewriter
from woma_guest.failures import Failure
from woma_guest.inspection import handler_not_found
from woma_guest.source import Definition, Source
from woma_platform.threads import resumable


class _Loaded(NamedTuple):
    module: ModuleType
    rewriter: Rewriter


_loaded: dict[str, _Loaded] = {}


def error_class_of(definition: Definition) -> str:
    return "UDTF_EXEC_ERROR" if definition.returns_table else "PYTHON_EXCEPTION"


def load_handler(definition: Definition) -> Any:
    source = Source(definition)
    source.publish()
    loaded = _loaded.get(definition.id) or _run_top_level(definition, source)
    handler = _find_handler(definition, loaded.module)
    _check_handler(definition, handler)
    return handler


def _find_handler(definition: Definition, module: ModuleType) -> Any:
    handler: Any = module
    try:
        for name in (definition.handler or Source.WRAPPER).split("."):
            handler = getattr(handler, name)
    except AttributeError:
        defined = (
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", "") == module.__name__
        )
        raise handler_not_found(definition, defined) from None
    return handler


def _check_handler(definition: Definition, handler: object) -> None:
    if not definition.returns_table:
        if not callable(handler) or isinstance(handler, type):
            raise Failure(
                "HANDLER_NOT_FOUND",
                f"the handler '{definition.handler}' must be a function",
            )
    elif not isinstance(handler, type):
        raise Failure(
            "INVALID_UDTF_HANDLER_TYPE",
            f"the handler '{definition.handler}' must be a class",
        )
    elif not hasattr(handler, "eval"):
        raise Failure(
            "INVALID_UDTF_NO_EVAL",
            f"the class '{definition.handler}' has no 'eval' method",
        )


def rewriter_of(definition: Definition) -> Rewriter:
    return _loaded[definition.id].rewriter


def unload(definition: Definition) -> None:
    loaded = _loaded.pop(definition.id)
    del sys.modules[loaded.module.__name__]


def _run_top_level(definition: Definition, source: Source) -> _Loaded:
    code = source.compile()
    if definition.has_environment:
        environment.activate()
    # Every sandbox gives the module the same name, so that pickle can refer to its
    # classes by name.
    digest = hashlib.sha256(definition.id.encode()).hexdigest()
    module = ModuleType(failures.MODULE_PREFIX + digest[:16])
    sys.modules[module.__name__] = module
    resumable.add_source(module.__name__, code.co_filename, source.parse)
    try:
        exec(code, vars(module))
    except BaseException as error:
        failure = failures.from_exception(
            error, error_class_of(definition), "the top-level code"
        )
        sys.modules.pop(module.__name__, None)
        raise failure from None
    _loaded[definition.id] = _Loaded(module, Rewriter(source, code))
    return _loaded[definition.id]


def takes_analysis(handler: type) -> bool:
    """Whether `__init__` has a parameter for what `analyze` returned."""
    initializer = inspect.unwrap(getattr(handler, "__init__"))  # noqa: B009
    return (
        isinstance(initializer, FunctionType) and initializer.__code__.co_argcount > 1
    )


def instance_factory(handler: type, state: bytes | None) -> Callable[[], object]:
    if state is None or not takes_analysis(handler):
        return handler
    # As in Spark, each instance gets a result of its own, to change as it likes.
    return lambda: handler(_unpickled(state))


def _unpickled(state: bytes) -> object:
    try:
        return pickle.loads(state)
    except BaseException as error:
        raise failures.from_exception(
            error, "UDTF_EXEC_ERROR", "unpickling the result of 'analyze'"
        ) from None


def method_failure(
    definition: Definition, method: str, error: BaseException
) -> Failure:
    """Reports what a method of the handler, or a scalar function, raised."""
    if not definition.returns_table:
        return failures.from_exception(error, "PYTHON_EXCEPTION", "the function")
    if method == "eval" and failures.is_bad_call(error):
        declared = ", ".join(definition.parameters)
        return Failure(
            "UDTF_EVAL_METHOD_ARGUMENTS_DO_NOT_MATCH_SIGNATURE",
            f"'eval' must take self and then the function's parameters ({declared}): "
            f"{error}",
        )
    if method == "__init__" and failures.is_bad_call(error):
        if definition.polymorphic:
            return Failure(
                "UDTF_CONSTRUCTOR_INVALID_IMPLEMENTS_ANALYZE_METHOD",
                f"'__init__' may take only self and the result of 'analyze': {error}",
            )
        return Failure(
            "UDTF_CONSTRUCTOR_INVALID_NO_ANALYZE_METHOD",
            f"'__init__' may take only self: {error}",
        )
    return failures.from_exception(error, "UDTF_EXEC_ERROR", f"'{method}'")
