-- A tour of woma. Run it with: woma run examples/tour.sql

-- A table function is a Python class whose `eval` yields rows.
CREATE FUNCTION words(text STRING, shortest INT DEFAULT 1)
RETURNS TABLE (position INT, word STRING)
LANGUAGE PYTHON HANDLER 'Words' DETERMINISTIC AS $$
import re

class Words:
    def eval(self, text, shortest):
        for position, word in enumerate(re.findall(r"\w+", text or "")):
            if len(word) >= shortest:
                yield position, word.lower()
$$;

SELECT * FROM words('The woma is a python that lives in sand', shortest => 4);

-- LATERAL calls it for each row of a table.
CREATE TEMPORARY VIEW sightings AS VALUES
  ('Uluru', TIMESTAMP'2025-03-01 20:05:00', 'Asleep in a burrow'),
  ('Uluru', TIMESTAMP'2025-03-01 20:20:00', 'Left the burrow'),
  ('Uluru', TIMESTAMP'2025-03-01 23:40:00', NULL),
  ('Broome', TIMESTAMP'2025-03-02 21:00:00', 'Asleep again')
  AS t(site, seen, note);

SELECT word, count(*) AS times
FROM sightings, LATERAL words(note, 5)
GROUP BY word ORDER BY times DESC, word;

-- A TABLE argument gives each partition its own instance, which sees its rows in order.
CREATE FUNCTION visits(rows TABLE, gap_minutes INT)
RETURNS TABLE (site STRING, began TIMESTAMP, sightings INT)
LANGUAGE PYTHON HANDLER 'Visits' AS $$
from datetime import timedelta

class Visits:
    def __init__(self):
        self.rows = []

    def eval(self, row, gap_minutes):
        if self.rows and row.seen - self.rows[-1].seen > timedelta(minutes=gap_minutes):
            yield from self.terminate()
        self.rows.append(row)

    def terminate(self):
        yield self.rows[0].site, self.rows[0].seen, len(self.rows)
        self.rows = []
$$;

SELECT * FROM visits(TABLE(sightings) PARTITION BY site ORDER BY seen, 30) ORDER BY began;

-- Without declared columns, `analyze` works them out from the arguments.
CREATE FUNCTION settings(text STRING) RETURNS TABLE
LANGUAGE PYTHON HANDLER 'Settings' AS $$
import tomllib
from pyspark.sql.types import StructType
from pyspark.sql.udtf import AnalyzeResult

class Settings:
    @staticmethod
    def analyze(text):
        schema = StructType()
        for name, value in tomllib.loads(text.value).items():
            schema.add(name, "double" if isinstance(value, float) else "string")
        return AnalyzeResult(schema)

    def eval(self, text):
        yield tuple(tomllib.loads(text).values())
$$;

SELECT * FROM settings('species = "Aspidites ramsayi"\nmetres = 1.5');

-- The function is in a sandbox: it has a /tmp of its own, and none of your files.
CREATE FUNCTION peek(path STRING) RETURNS STRING LANGUAGE PYTHON AS $$
import os
try:
    return str(os.listdir(path))
except OSError as error:
    return type(error).__name__
$$;

SELECT path, peek(path) AS found FROM VALUES ('/tmp'), ('/etc'), ('/home') AS t(path);

EXPLAIN SELECT word FROM sightings, LATERAL words(note);
