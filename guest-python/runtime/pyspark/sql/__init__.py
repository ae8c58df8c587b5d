"""Rows, types, and what a table function declares."""

from pyspark import _modules
from pyspark.sql import functions as functions
from pyspark.sql._row import Row as Row

_modules.complete(globals())
