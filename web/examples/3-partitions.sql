-- A table as the argument
-- Each partition gets an instance, which sees its rows in
-- order. terminate() runs after the last of them.

CREATE FUNCTION longest_rise(readings TABLE)
RETURNS TABLE (site STRING, days INT, gained DOUBLE)
LANGUAGE PYTHON HANDLER 'LongestRise' AS $$
class LongestRise:
    def __init__(self):
        self.run, self.best = [], []

    def eval(self, row):
        if self.run and row.celsius <= self.run[-1].celsius:
            self.run = []
        self.run.append(row)
        self.best = max(self.best, self.run, key=len)

    def terminate(self):
        first, last = self.best[0], self.best[-1]
        gained = round(last.celsius - first.celsius, 1)
        yield first.site, len(self.best), gained
$$;

CREATE TEMPORARY VIEW weather AS
SELECT site, id AS day, 30 + swing * sin(id / pace) AS celsius
FROM range(90), VALUES
  ('dune', 9, 4), ('plain', 6, 7), ('scrub', 4, 2)
  AS t(site, swing, pace);

SELECT *
FROM longest_rise(TABLE(weather) PARTITION BY site ORDER BY day)
ORDER BY site;
