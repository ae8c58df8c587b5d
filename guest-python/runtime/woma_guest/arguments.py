"""The arguments of a call."""

import _woma_pump
from wit_world.imports import types

from pyspark.sql.types import _parse_datatype_json_value
from pyspark.sql.udtf import AnalyzeArgument
from woma_guest import columns, keywords, pristine
from woma_guest.columns import Column


class Arguments:
    def __init__(self, function: types.Function, arguments: types.Arguments) -> None:
        self._each = arguments.each
        self._constants = arguments.constants
        self._names = function.parameters
        self._keywords = arguments.keywords

    def passing_for(self, function: object, bound: int = 0) -> keywords.Passing | None:
        """None if `function` is to get them all by position."""
        return keywords.passing_for(function, self._names, self._keywords, bound=bound)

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
                dataType=_parse_datatype_json_value(
                    pristine.read_json(argument.data_type)
                ),
                value=next(values) if argument.is_constant else None,
                isTable=argument.is_table,
                isConstantExpression=argument.is_constant,
            )
            for argument in self._each
        ]

    def _columns(self, *, constant: bool) -> tuple[Column, ...]:
        return tuple(
            columns.parse(argument.data_type, name)
            for name, argument in zip(self._names, self._each, strict=True)
            if argument.is_constant == constant
        )
