-- Arrays and structs, in and out.
-- rows: 200000
CREATE TEMPORARY FUNCTION f(t TABLE) RETURNS TABLE (ends STRUCT<low: BIGINT, high: BIGINT>, rest ARRAY<BIGINT>) LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    def eval(self, row):
        low, *rest, high = sorted(row["readings"])
        yield (low, high + row["meta"]["shift"]), rest
$$;
SELECT sum(size(rest)) AS n, sum(ends.high - ends.low) AS total FROM f(TABLE(
  SELECT array(id % 13, id % 17, id % 19, id % 23) AS readings, named_struct('shift', id % 2, 'unit', 'mm') AS meta FROM range(ROWS)));
