-- The id comes as the row is handed to the table, after all that the query has computed for it.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n bigint);
INSERT INTO t DEFAULT VALUES;
-- Unlike a serial's, currval() in the row itself is an earlier row's.
INSERT INTO t (n) VALUES (currval('t_id_seq')) RETURNING id, n;
-- Ids follow the order in which rows arrive, whatever the plan did to get there.
CREATE TABLE source AS SELECT generate_series(1, 3000) AS n;
INSERT INTO t (n) SELECT n FROM source ORDER BY n DESC LIMIT 3 RETURNING id, n;
INSERT INTO t (n) SELECT n FROM source WHERE n < 3 UNION ALL SELECT 0 RETURNING id, n;
INSERT INTO t (n) SELECT DISTINCT n / 3001 FROM source RETURNING id, n;
-- Each insert of a WITH has ids of its own, and a nextval among them does too.
TRUNCATE t;
SELECT autoinc.set_next_value('t', 11);
WITH a AS (INSERT INTO t (n) SELECT n FROM source WHERE n <= 10 RETURNING id),
     b AS (INSERT INTO t (n) SELECT nextval('t_id_seq') FROM a RETURNING id)
INSERT INTO t (n) SELECT NULL FROM b;
SELECT count(*), count(DISTINCT id), max(id) < autoinc.next_value('t')
FROM (SELECT id FROM t UNION ALL SELECT n FROM t WHERE n > 10) AS given;
DROP TABLE t, source;
