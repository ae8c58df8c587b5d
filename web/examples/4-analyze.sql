-- Columns worked out by analyze()
-- It runs while the query is planned, and sees the
-- arguments that are constant.

CREATE FUNCTION captures(line STRING, pattern STRING)
RETURNS TABLE
LANGUAGE PYTHON HANDLER 'Captures' AS $$
import re
from pyspark.sql.types import StringType, StructType
from pyspark.sql.udtf import AnalyzeResult

class Captures:
    @staticmethod
    def analyze(line, pattern):
        schema = StructType()
        for name in re.compile(pattern.value).groupindex:
            schema.add(name, StringType())
        return AnalyzeResult(schema)

    def eval(self, line, pattern):
        for match in re.finditer(pattern, line):
            yield tuple(match.groupdict().values())
$$;

SELECT * FROM captures(
  'GET /maps 200, POST /sightings 201, GET /snakes 404',
  '(?P<method>[A-Z]+) (?P<path>[^ ]+) (?P<status>[0-9]+)'
);
