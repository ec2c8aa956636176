-- Until a row has its id, triggers see a stand-in. Nothing else does, and it is never stored.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
SET autoinc.emulate = 'mysql-8';
SET autoinc.no_auto_value_on_zero = on;
CREATE TABLE t (
    id innodb_autoinc CHECK (id > 0), k int, twice bigint GENERATED ALWAYS AS (id * 2) STORED, PRIMARY KEY (id, k)
) PARTITION BY LIST (k);
CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
-- The trigger hands back a copy of the row, in which the stand-in looks like any other 0.
CREATE FUNCTION rebuild() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN RETURN jsonb_populate_record(NEW, to_jsonb(NEW)); END';
CREATE TRIGGER rebuild BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION rebuild();
INSERT INTO t (k) VALUES (1), (2) RETURNING *;
INSERT INTO t (k) VALUES (1) ON CONFLICT DO NOTHING RETURNING *;
COPY t (k) FROM STDIN;
2
\.
MERGE INTO t USING (VALUES (1)) v (k) ON false WHEN NOT MATCHED THEN INSERT (k) VALUES (v.k);
CREATE VIEW positive AS SELECT id, k FROM t WHERE id > 0 WITH CHECK OPTION;
INSERT INTO positive (k) VALUES (1) RETURNING *;
SELECT state('t');
-- The trigger inserts into the same table while its own row is waiting.
CREATE FUNCTION add_sibling() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO t (k) VALUES (2); RETURN NEW; END';
CREATE TRIGGER sibling BEFORE INSERT ON t1 FOR EACH ROW EXECUTE FUNCTION add_sibling();
INSERT INTO t (k) VALUES (1), (1) RETURNING *;
SELECT state('t');
DROP TRIGGER sibling ON t1;
-- Our trigger is disabled on one partition, where the column is then a serial.
ALTER TABLE t2 DISABLE TRIGGER "~autoinc_insert";
INSERT INTO t (k) VALUES (1), (2), (1);
INSERT INTO t2 (k) VALUES (2);
SELECT count(*), count(DISTINCT id), max(id) < autoinc.next_value('t') FROM t;
DROP VIEW positive;
DROP TABLE t;
-- A row for the wrong partition fails its constraint, also with a NULL after the id.
CREATE TABLE t (id innodb_autoinc, k int, note text, PRIMARY KEY (id, k)) PARTITION BY LIST (k);
CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE TRIGGER pass BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION pass();
INSERT INTO t1 (k) VALUES (2);
INSERT INTO t1 (k) VALUES (1) RETURNING id;
DROP TABLE t;
DROP FUNCTION rebuild, add_sibling, pass;
