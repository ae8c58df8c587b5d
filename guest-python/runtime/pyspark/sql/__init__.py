"""Rows, types, and what a table function declares."""

from pyspark._absent import refuse_absent
from pyspark.sql import functions, types, udtf
from pyspark.sql._row import Row

__all__ = ["Row", "functions", "types", "udtf"]
__getattr__ = refuse_absent(
    __name__, {"Catalog", "Column", "DataFrame", "SQLContext", "SparkSession", "Window"}
)
