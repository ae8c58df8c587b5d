-- Makes a catalog that holds every kind of object. Every later release must open what each earlier one made of it.
-- It expects the user `ann` and the secret `token` in the scope `api`: see make.sh.
CREATE CATALOG shop COMMENT 'a catalog';
CREATE SCHEMA shop.sales COMMENT 'a schema';
USE shop.sales;

CREATE TABLE orders (id BIGINT NOT NULL COMMENT 'the key', `Order Date` DATE, amount DECIMAL(9, 2)) COMMENT 'two segments';
INSERT INTO orders VALUES (1, DATE'2024-02-29', 19.99);
INSERT INTO orders (id) VALUES (2);
CREATE TABLE empty (n INT);
CREATE TABLE kinds AS SELECT
  true AS b, 1Y AS y, 2S AS s, 3 AS i, 4L AS l, 0.5F AS f, 0.25D AS d, 'é' AS text, X'00ff' AS bytes, NULL AS nothing,
  TIMESTAMP'2024-03-10 02:30:00.123456' AS moment, TIMESTAMP_NTZ'1960-01-01 00:00:01' AS local, TIME'12:00:01' AS clock,
  INTERVAL '1 02:03:04' DAY TO SECOND AS span, INTERVAL '1-2' YEAR TO MONTH AS months,
  array(1, NULL) AS items, map('k', array(1.5)) AS entries, named_struct('a b', named_struct('c', 1)) AS nested;

CREATE VIEW paid (id, amount COMMENT 'with tax') COMMENT 'a view' AS SELECT id, amount FROM orders WHERE amount > 0;

CREATE FUNCTION gross(net DECIMAL(9, 2), rate DOUBLE DEFAULT 0.5 COMMENT 'of tax') RETURNS DOUBLE RETURN net * (1 + rate);
CREATE FUNCTION since(first BIGINT) RETURNS TABLE (id BIGINT) RETURN SELECT id FROM orders WHERE id >= first;
CREATE FUNCTION shout(text STRING) RETURNS STRING LANGUAGE PYTHON DETERMINISTIC AS $$
return text.upper()
$$;
CREATE FUNCTION halves(n DOUBLE) RETURNS DOUBLE LANGUAGE PYTHON PARAMETER STYLE PANDAS HANDLER 'run'
ENVIRONMENT (dependencies = '[]', environment_version = 'None') AS $$
def run(batches):
    yield from (batch / 2 for batch in batches)
$$;
CREATE FUNCTION letters(text STRING) RETURNS TABLE (letter STRING COMMENT 'one')
LANGUAGE PYTHON HANDLER 'Letters' STRICT ISOLATION COMMENT 'a table function' AS $$
class Letters:
    def eval(self, text):
        yield from zip(text)
$$;
CREATE FUNCTION last_row(t TABLE) RETURNS TABLE LANGUAGE PYTHON HANDLER 'Last' AS $$
from pyspark.sql.udtf import AnalyzeResult
class Last:
    @staticmethod
    def analyze(t):
        return AnalyzeResult(t.dataType)
    def eval(self, row):
        self.row = row
    def terminate(self):
        yield self.row
$$;

GRANT CREATE CATALOG ON METASTORE TO ann;
GRANT SELECT ON ANY FILE TO ann;
GRANT INSTALL ON ANY PACKAGE TO ann;
GRANT READ ON SECRET SCOPE api TO ann;
GRANT USE CATALOG, CREATE SCHEMA ON CATALOG shop TO `account users`;
GRANT USE SCHEMA, CREATE TABLE, CREATE FUNCTION, EXECUTE ON SCHEMA sales TO ann;
GRANT SELECT, MODIFY, MANAGE ON TABLE orders TO ann;
GRANT ALL PRIVILEGES ON VIEW paid TO ann;
ALTER TABLE kinds OWNER TO ann;
