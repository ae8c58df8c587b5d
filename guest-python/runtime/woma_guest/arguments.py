"""The arguments of a call."""

import _woma_pump
from wit_world.imports import types

from pyspark.sql.types import _parse_datatype_json_string
from pyspark.sql.udtf import AnalyzeArgument
from woma_guest import columns
from woma_guest.columns import Column


class Arguments:
    def __init__(self, function: types.Function, arguments: types.Arguments) -> None:
        self._each = arguments.each
        self._constants = arguments.constants
        self._names = dict(enumerate(function.parameters))
        self._time_zone = arguments.time_zone

    def parts(
        self,
    ) -> tuple[tuple[bool, ...], tuple[Column, ...], tuple[Column, ...], bytes]:
        """For the pump: which arguments are constant, the columns of the others and of
        those, and their batch.
        """
        constant_flags = tuple([argument.is_constant for argument in self._each])
        return (
            constant_flags,
            self._columns(constant=False),
            self._columns(constant=True),
            self._constants,
        )

    def for_analyze(self) -> list[AnalyzeArgument]:
        constant_columns = self._columns(constant=True)
        values = iter(_woma_pump.read_first_row(constant_columns, self._constants))
        return [
            AnalyzeArgument(
                dataType=_parse_datatype_json_string(argument.data_type),
                value=next(values) if argument.is_constant else None,
                isTable=argument.is_table,
                isConstantExpression=argument.is_constant,
            )
            for argument in self._each
        ]

    def _columns(self, *, constant: bool) -> tuple[Column, ...]:
        return tuple(
            columns.parse(
                argument.data_type,
                self._names.get(index, f"argument {index + 1}"),
                self._time_zone,
            )
            for index, argument in enumerate(self._each)
            if argument.is_constant == constant
        )
