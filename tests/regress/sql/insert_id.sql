-- mysql_insert_id() is the driver's insert id, with or without autoinc.emulate.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, u int UNIQUE, n bigint);
CREATE TABLE plain (n bigint);
CREATE VIEW ids AS SELECT mysql_insert_id(), last_insert_id();
TABLE ids;
-- The first generated id that was stored.
INSERT INTO t (id, u) VALUES (10, 1), (NULL, 2), (NULL, last_insert_id(3));
TABLE ids;
-- Else the argument of the last last_insert_id(x).
INSERT INTO t (id, n) VALUES (20, last_insert_id(70)), (21, last_insert_id(71));
TABLE ids;
INSERT INTO plain VALUES (last_insert_id(72));
TABLE ids;
-- Else the id of the last row that was stored or updated.
INSERT INTO t (id) VALUES (31), (30);
TABLE ids;
INSERT INTO t (id, u) VALUES (33, 1), (32, 32) ON CONFLICT DO NOTHING;
TABLE ids;
INSERT INTO t (u) VALUES (2) ON CONFLICT (u) DO UPDATE SET n = 1;
TABLE ids;
COPY t (id) FROM STDIN;
41
40
\.
TABLE ids;
-- Other statements keep it, but for an UPDATE that mentions last_insert_id(x).
UPDATE t SET n = 2;
DELETE FROM t WHERE id = 40;
SELECT last_insert_id(73);
TABLE ids;
UPDATE t SET n = last_insert_id(n + 1) WHERE id = 10;
TABLE ids;
UPDATE t SET n = last_insert_id(n + 1) WHERE id = -1;
TABLE ids;
-- Else 0.
INSERT INTO t (id) VALUES (50);
INSERT INTO t (u) VALUES (1) ON CONFLICT DO NOTHING;
TABLE ids;
INSERT INTO t (id) VALUES (60);
INSERT INTO plain VALUES (1);
TABLE ids;
-- What a trigger inserts does not touch it, and nor does a rollback.
CREATE TABLE audit (id innodb_autoinc PRIMARY KEY);
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO audit DEFAULT VALUES; RETURN NULL; END';
CREATE TRIGGER audit AFTER INSERT OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION audit();
BEGIN;
INSERT INTO t (id) VALUES (80);
DELETE FROM t WHERE id = 80;
ROLLBACK;
TABLE ids;
DISCARD ALL;
TABLE ids;
DROP VIEW ids;
DROP TABLE t, plain, audit;
DROP FUNCTION audit;
