-- 100,000 rows from an endless generator
-- Rows are streamed, so LIMIT ends the function, and
-- cleanup() still runs.

CREATE FUNCTION wander(seed INT)
RETURNS TABLE (step INT, east INT, north INT)
LANGUAGE PYTHON HANDLER 'Wander' AS $$
import itertools, random

class Wander:
    def eval(self, seed):
        toss = random.Random(seed).getrandbits
        east = north = 0
        for step in itertools.count():
            yield step, east, north
            east += 2 * toss(1) - 1
            north += 2 * toss(1) - 1

    def cleanup(self):
        print("The walk is over.")
$$;

SELECT * FROM wander(7) LIMIT 100000;
