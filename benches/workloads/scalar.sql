-- A scalar function.
-- rows: 1500000
CREATE TEMPORARY FUNCTION f(x BIGINT) RETURNS STRING LANGUAGE PYTHON AS $$
return hex(x) if x % 5 else None
$$;
SELECT count(code) AS n, sum(length(code)) AS total FROM (SELECT f(id) AS code FROM range(ROWS));
