"""The exports of the WIT world `runtime`, which documents them."""

import gc
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from componentize_py_types import Err
from wit_world.imports import types

from databricks import _declared
from pyspark import taskcontext
from pyspark.sql.udtf import OrderingColumn
from woma_guest import (
    analysis,
    failures,
    functions,
    inspection,
    pristine,
    snapshot,
    streams,
)
from woma_guest.arguments import Arguments
from woma_guest.call import Call
from woma_guest.failures import Failure
from woma_platform.threads import scheduler

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

_call: Call | None = None


def serve(
    export: Callable[_Parameters, _Result],
    *args: _Parameters.args,
    **kwargs: _Parameters.kwargs,
) -> _Result:
    """Runs an export. Any exception that got past this would trap."""
    global _call
    try:
        snapshot.after_restore()
        return export(*args, **kwargs)
    except BaseException as error:
        failure = failures.from_exception(error, "INTERNAL_ERROR", "the Python runtime")
        report = types.Failure(failure.error_class, failure.message, failure.row)
        del failure
    finally:
        streams.flush()

    # Out here the exception is gone, and with it all that its frames kept alive.
    if _call is not None:
        _call.close_after_failure()
        _call = None
    scheduler.end_failed_call()
    if report.class_ == "MEMORY_LIMIT":
        gc.collect()
    streams.flush()
    raise Err(report)


def check(function: types.Function) -> types.Traits:
    return types.Traits(**inspection.check(function)._asdict())


def analyze(function: types.Function, arguments: types.Arguments) -> types.Analysis:
    _grant(function.secrets)
    taskcontext._end_task()
    handler = functions.load_handler(function)
    result, state = analysis.run(handler, Arguments(function, arguments))
    try:
        scheduler.end_chunk(is_last=True)
        return types.Analysis(
            schema=pristine.write_json(result.schema.jsonValue()),
            single_partition=bool(result.withSinglePartition),
            partition_by=[_text(column.name) for column in result.partitionBy],
            order_by=[_ordering_column(column) for column in result.orderBy],
            select=[
                types.SelectedColumn(_text(column.name), _text(column.alias or ""))
                for column in result.select
            ],
            state=state,
        )
    except (Exception, scheduler.Deadlock) as error:
        raise failures.from_exception(
            error, analysis.ERROR_CLASS, "reading the result of 'analyze'"
        ) from None


def open_call(call: types.Call) -> None:
    global _call
    close_call()
    failures.reserve_memory()
    _grant(call.function.secrets)
    taskcontext._begin_task(
        {"user": call.user}, partition_id=call.task, task_attempt_id=call.task
    )
    _call = Call(call)


def resume(rows: types.Input | None, budget: types.Budget) -> types.Chunk:
    global _call
    if _call is None:
        raise Failure("INTERNAL_ERROR", "no call is open")
    chunk = _call.resume(rows, budget)
    if _call.is_over:
        _call = None
    return chunk


def close_call() -> None:
    global _call
    if _call is not None:
        _call.close()
        _call = None


def _grant(declared: types.Secrets) -> None:
    _declared.secrets = {each.name: each.value for each in declared.secrets}
    _declared.credentials = {each.name: each.value for each in declared.credentials}
    _declared.default_credential = declared.default_credential


def _ordering_column(column: OrderingColumn) -> types.OrderingColumn:
    expression = _text(column.name)
    ascending = bool(column.ascending)
    override = column.overrideNullsFirst
    nulls_first = None if override is None else bool(override)
    return types.OrderingColumn(expression, ascending, nulls_first)


def _text(value: str) -> str:
    """Raises for what the bindings would trap on: anything but a string that is valid
    Unicode.
    """
    return str.encode(value).decode()
