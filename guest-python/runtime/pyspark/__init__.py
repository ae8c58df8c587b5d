"""The PySpark names that the body of a function imports.

There is no Spark behind them. `_modules` supplies every name that has no code here.
"""

from pyspark import _modules
from pyspark._helpers import keyword_only as keyword_only
from pyspark._helpers import since as since
from pyspark.sql import Row as Row
from pyspark.taskcontext import TaskContext as TaskContext
from pyspark.version import __version__ as __version__

_modules.complete(globals(), also_starred=["Row"])
