-- A first table function
-- It is a Python class whose eval() yields rows.

CREATE FUNCTION hailstones(seed INT)
RETURNS TABLE (step INT, height BIGINT)
LANGUAGE PYTHON HANDLER 'Hailstones' AS $$
class Hailstones:
    def eval(self, seed):
        step, n = 0, seed
        while n > 1:
            yield step, n
            step += 1
            n = 3 * n + 1 if n % 2 else n // 2
        yield step, n
        print(f"{seed} came down in {step} steps")
$$;

SELECT * FROM hailstones(27);
