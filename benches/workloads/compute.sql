-- Few rows, and nearly all the time in the interpreter.
-- bare: [(n,) for n in range(ROWS)]
-- rows: 40000
CREATE TEMPORARY FUNCTION f(start BIGINT) RETURNS TABLE (steps INT) LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    def eval(self, start):
        value, steps = start + 1, 0
        while value > 1:
            value = 3 * value + 1 if value % 2 else value // 2
            steps += 1
        yield (steps,)
$$;
SELECT count(*) AS n, sum(steps) AS total FROM range(ROWS) AS t, LATERAL f(t.id);
