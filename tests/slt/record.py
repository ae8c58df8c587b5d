#!/usr/bin/env python3
"""Runs sqllogictest files on Apache Spark and rewrites their expected rows.

    pip install pyspark==4.3.0 pandas pyarrow      # and Java 17
    python tests/slt/record.py [--check] FILE...

The records are `statement ok`, `statement error REGEX`, `query error REGEX`, `query T`
and `query T rowsort`. A cell is the value as CAST(v AS STRING) gives it, with `NULL`,
`(empty)`, binary in hex, and newlines and tabs escaped. Under the comment `# names`,
the first row holds the column names.

Spark has no DDL for Python functions, so CREATE FUNCTION registers a session function
instead, without the declared parameter types and defaults. A record that needs those,
or where woma departs from Spark on purpose, goes under `skipif spark` and is left as
written.
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import tempfile
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sf
from pyspark.sql.types import BinaryType

DIRECTIVE = re.compile(
    r"statement ok"
    r"|(?:statement|query) error (?P<error>.+)"
    r"|(?P<rows>query T)(?P<sort> rowsort)?"
)
CREATE_FUNCTION = re.compile(
    r"""CREATE \s+ (?:OR \s+ REPLACE \s+)? (?:TEMP(?:ORARY)? \s+)? FUNCTION
    \s+ (?P<name>\w+) \s*
    \( (?P<parameters>.*?) \) \s* RETURNS \s+ (?P<returns>.*?) \s+ LANGUAGE \s+ PYTHON
    (?P<clauses>.*?) AS \s* (?P<quote>\$\w*\$) (?P<body>.*) (?P=quote)""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)


class RecordError(Exception):
    """A record is malformed, or Spark did not do what it says."""


@dataclass
class Record:
    """One block of a file. A block of comments has only `preamble`."""

    line: int
    preamble: list[str]
    directive: str | None
    sql: list[str]
    rows: list[str] | None

    @classmethod
    def parse(cls, line: int, lines: list[str]) -> Record:
        start = next(
            (
                i
                for i, text in enumerate(lines)
                if not text.startswith(("#", "skipif "))
            ),
            None,
        )
        if start is None:
            return cls(line, lines, None, [], None)
        sql = lines[start + 1 :]
        rows = None
        if "----" in sql:
            rule = sql.index("----")
            rows = sql[rule + 1 :]
            sql = sql[:rule]
        return cls(line + start, lines[:start], lines[start], sql, rows)

    def __str__(self) -> str:
        directive = [] if self.directive is None else [self.directive]
        rows = [] if self.rows is None else ["----", *self.rows]
        return "\n".join([*self.preamble, *directive, *self.sql, *rows]) + "\n"


def parse(text: str) -> list[Record]:
    return [
        Record.parse(text.count("\n", 0, block.start()) + 1, block[0].split("\n"))
        for block in re.finditer(r".+(?:\n.+)*", text)
    ]


@contextmanager
def local_spark() -> Iterator[SparkSession]:
    os.environ.update(
        PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1", TZ="UTC"
    )
    time.tzset()
    with tempfile.TemporaryDirectory() as warehouse:
        builder = SparkSession.builder.master("local[1]")
        for key, value in {
            "spark.driver.extraJavaOptions": (
                "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m "
                "-XX:+UseSerialGC"
            ),
            "spark.sql.session.timeZone": "UTC",
            "spark.sql.shuffle.partitions": "1",
            "spark.sql.tvf.allowMultipleTableArguments.enabled": "true",
            "spark.sql.warehouse.dir": warehouse,
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
        }.items():
            builder = builder.config(key, value)
        with builder.getOrCreate() as spark:
            spark.sparkContext.setLogLevel("OFF")
            yield spark


def parameter_names(parameters: str) -> list[str]:
    """The names in `a DECIMAL(5, 2), b MAP<STRING, INT>`."""
    nested = 1
    while nested:
        parameters, nested = re.subn(r"\([^()]*\)|<[^<>]*>|'[^']*'", "", parameters)
    return [
        parameter.split()[0] for parameter in parameters.split(",") if parameter.strip()
    ]


def register(spark: SparkSession, function: re.Match[str]) -> None:
    # Spark pickles what is defined in `__main__` by value, so that its workers need not
    # import it.
    scope: dict[str, Any] = {"__name__": "__main__"}
    name = function["name"]
    returns = function["returns"]
    body = textwrap.dedent(function["body"])
    if clause := re.search(r"HANDLER\s+'(\w+)'", function["clauses"], re.IGNORECASE):
        exec(body, scope)
        handler = scope[clause[1]]
    else:
        parameters = ", ".join(parameter_names(function["parameters"]))
        exec(f"def {name}({parameters}):{textwrap.indent(body, ' ')}", scope)
        handler = scope[name]
    if table := re.fullmatch(
        r"TABLE\s*(?:\((.*)\))?", returns, re.IGNORECASE | re.DOTALL
    ):
        udtf = sf.udtf(handler, returnType=table[1], useArrow=False)
        deterministic = re.search(
            r"(?<!NOT )DETERMINISTIC", function["clauses"], re.IGNORECASE
        )
        spark.udtf.register(name, udtf.asDeterministic() if deterministic else udtf)
    else:
        spark.udf.register(name, sf.udf(handler, returns, useArrow=False))


def cell(value: str | None) -> str:
    if value is None:
        return "NULL"
    return value.replace("\n", "\\n").replace("\t", "\\t") or "(empty)"


def cells(frame: DataFrame) -> list[list[str]]:
    # Columns are renamed first, because a query's own names may repeat.
    frame = frame.toDF(*(f"c{i}" for i in range(len(frame.columns))))
    texts = [
        sf.lower(sf.hex(field.name))
        if isinstance(field.dataType, BinaryType)
        else sf.col(field.name).cast("string")
        for field in frame.schema.fields
    ]
    return [[cell(value) for value in row] for row in frame.select(*texts).collect()]


def execute(spark: SparkSession, sql: str) -> tuple[list[str], list[list[str]]]:
    """The column names and the rows of one statement."""
    if function := CREATE_FUNCTION.fullmatch(sql):
        register(spark, function)
        return [], []
    frame = spark.sql(sql)
    return frame.columns, cells(frame) if frame.columns else []


def run(spark: SparkSession, record: Record) -> None:
    """Runs a record, and replaces its rows with Spark's."""
    if record.directive is None:
        return
    directive = DIRECTIVE.fullmatch(record.directive)
    if not directive:
        raise RecordError(f"unknown directive: {record.directive}")
    with_names = "# names" in record.preamble
    if with_names and directive["sort"]:
        raise RecordError("`# names` cannot go with rowsort")
    if "skipif spark" in record.preamble:
        return
    try:
        names, rows = execute(spark, "\n".join(record.sql))
    except Exception as error:
        # Py4J's errors, PySpark's and those of a function's top-level code share no
        # other base.
        message = str(error).strip()
        if (
            isinstance(error, PySparkException)
            and (condition := error.getCondition())
            and condition not in message
        ):
            message = f"[{condition}] {message}"
        if directive["error"] and re.search(directive["error"], message):
            return
        raise RecordError(textwrap.shorten(message, 500)) from error
    if directive["error"]:
        raise RecordError(f"expected an error, but Spark gave {rows[:3]}")
    if directive["rows"]:
        if directive["sort"]:
            rows.sort()  # The order of code points is that of UTF-8 bytes.
        record.rows = [
            " ".join(row) for row in ([names, *rows] if with_names else rows)
        ]
        if not all(row.strip() for row in record.rows):
            raise RecordError("a row of nothing but spaces would end the record")


def record_file(spark: SparkSession, path: Path, *, check: bool) -> bool:
    """Records or checks one file, and tells whether all went well."""
    records = parse(path.read_text(encoding="utf-8"))
    passed = True
    for record in records:
        written = record.rows
        try:
            run(spark, record)
            if check and record.rows != written:
                raise RecordError(f"Spark gives {record.rows}")
        except RecordError as error:
            print(f"{path}:{record.line}: {error}", flush=True)
            record.rows = written
            passed = False
    if not check:
        path.write_text("\n".join(map(str, records)), encoding="utf-8")
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="report rows that differ instead of rewriting them",
    )
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path)
    arguments = parser.parse_args()
    with local_spark() as spark:
        results = [
            record_file(spark.newSession(), path, check=arguments.check)
            for path in arguments.files
        ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
