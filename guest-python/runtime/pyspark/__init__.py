"""The PySpark names that the body of a function imports.

There is no Spark behind them.
"""

from pyspark._absent import refuse_absent
from pyspark.sql import Row

__all__ = ["Row"]
__version__ = "4.0.0"
__getattr__ = refuse_absent(
    __name__, {"RDD", "SparkConf", "SparkContext", "SparkFiles", "TaskContext"}
)
