-- One call that yields many rows.
-- bare: [(ROWS,)]
-- rows: 3000000
CREATE TEMPORARY FUNCTION f(n INT) RETURNS TABLE (step INT, height DOUBLE, even BOOLEAN) LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    def eval(self, n):
        for step in range(n):
            yield step, step * 0.25, step % 2 == 0
$$;
SELECT count(*) AS n, sum(height) AS total FROM f(ROWS);
