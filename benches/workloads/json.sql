-- LATERAL over JSON documents.
-- bare: [('{"order": %d, "lines": [{"qty": 2, "sku": "a"}, {"qty": 5, "sku": "b"}]}' % n,) for n in range(ROWS)]
-- rows: 150000
CREATE TEMPORARY FUNCTION f(document STRING) RETURNS TABLE (sku STRING, qty INT) LANGUAGE PYTHON HANDLER 'F' AS $$
import json
class F:
    def eval(self, document):
        for line in json.loads(document)["lines"]:
            yield line["sku"], line["qty"]
$$;
SELECT count(sku) AS n, sum(qty) AS total
FROM (SELECT concat('{"order": ', CAST(id AS STRING), ', "lines": [{"qty": 2, "sku": "a"}, {"qty": 5, "sku": "b"}]}') AS document
      FROM range(ROWS)) AS t, LATERAL f(t.document);
