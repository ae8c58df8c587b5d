-- LATERAL over text that is not ASCII, with NULLs.
-- bare: [(f"größe {n} 蛇 песок {n % 50} end" if n % 8 else None,) for n in range(ROWS)]
-- rows: 300000
CREATE TEMPORARY FUNCTION f(line STRING) RETURNS TABLE (token STRING, size INT) LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    def eval(self, line):
        for token in (line or "").split():
            yield token.upper(), len(token)
$$;
SELECT count(token) AS n, sum(size) AS total
FROM (SELECT CASE WHEN id % 8 > 0 THEN concat('größe ', CAST(id AS STRING), ' 蛇 песок ', CAST(id % 50 AS STRING), ' end') END AS line
      FROM range(ROWS)) AS t, LATERAL f(t.line);
