-- Ordered partitions of fifty rows, each with its own instance.
-- rows: 600000
CREATE TEMPORARY FUNCTION f(t TABLE) RETURNS TABLE (drawdown BIGINT) LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    def __init__(self):
        self.peak = self.worst = 0
    def eval(self, row):
        self.peak = max(self.peak, row["price"])
        self.worst = max(self.worst, self.peak - row["price"])
    def terminate(self):
        yield (self.worst,)
$$;
SELECT count(*) AS n, sum(drawdown) AS total FROM f(TABLE(
  SELECT id, id % (ROWS DIV 50) AS ticker, id * 7919 % 1009 AS price FROM range(ROWS)) PARTITION BY ticker ORDER BY id);
