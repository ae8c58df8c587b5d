"""PySpark's exceptions."""

from pyspark import _modules
from pyspark._errors import *  # noqa: F403

_modules.complete(globals())
