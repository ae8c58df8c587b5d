"""The decorators and the table function names.

Column expressions need a DataFrame, so they are stand-ins.
"""

from pyspark import _modules
from pyspark.sql._decorators import udf as udf
from pyspark.sql._decorators import udtf as udtf
from pyspark.sql.udtf import AnalyzeArgument as AnalyzeArgument
from pyspark.sql.udtf import AnalyzeResult as AnalyzeResult

_modules.complete(globals())
# Before the snapshot, as `import *` is common here and would take milliseconds.
_modules.make_every_name(__name__)
