-- A TABLE argument of twelve columns, of which three are read.
-- rows: 400000
CREATE TEMPORARY FUNCTION f(t TABLE) RETURNS TABLE (label STRING, score BIGINT) LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    def eval(self, row):
        yield row["k"], row["a"] + row["f"]
$$;
SELECT count(label) AS n, sum(score) AS total FROM f(TABLE(
  SELECT id, id % 3 AS a, id % 5 AS b, id % 7 AS c, id * 2 AS d, id * 3 AS e, id % 11 AS f, CAST(id AS DOUBLE) AS g,
         id % 2 = 0 AS h, CAST(id AS STRING) AS i, CAST(id % 9 AS STRING) AS j, CAST(id % 4 AS STRING) AS k
  FROM range(ROWS)));
