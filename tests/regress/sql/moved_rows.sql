-- A row that moves to another partition is inserted there, but is not the statement's new row.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc, shelf int, label text, PRIMARY KEY (id, shelf)) PARTITION BY LIST (shelf);
CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
INSERT INTO t VALUES (20, 1, 'old');
-- It moves while the new row is being computed, and after that has been stored.
WITH moved AS (UPDATE t SET shelf = 2 WHERE id = 20 RETURNING label)
INSERT INTO t (shelf, label) VALUES (1, (SELECT 'after ' || label FROM moved));
WITH moved AS (UPDATE t SET shelf = 1 WHERE id = 20) INSERT INTO t (shelf, label) VALUES (2, 'before');
SELECT * FROM t ORDER BY id;
SELECT state('t');
-- MERGE moves rows between those that it inserts. The moved 0 stays 0.
UPDATE t SET id = 0 WHERE id = 20;
MERGE INTO t USING (VALUES (-1, 'first'), (0, 'moved'), (-2, 'second'), (21, 'moved')) v (id, label)
    ON t.id = v.id
    WHEN MATCHED THEN UPDATE SET shelf = 2, label = v.label
    WHEN NOT MATCHED THEN INSERT (shelf, label) VALUES (2, v.label);
SELECT * FROM t ORDER BY id;
SELECT state('t');
-- The same where a user's trigger has to see each row first.
CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE TRIGGER pass BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION pass();
MERGE INTO t USING (VALUES (0), (-1)) v (id) ON t.id = v.id
    WHEN MATCHED THEN UPDATE SET shelf = 1
    WHEN NOT MATCHED THEN INSERT (shelf) VALUES (1);
SELECT state('t');
-- A move sets no last-insert id, and is no way round the maximum.
SELECT autoinc.attach('t', 'id', max_value => 100), last_insert_id(5);
UPDATE t SET id = 101, shelf = 2 WHERE id = 0;
MERGE INTO t USING (VALUES (0)) v (id) ON t.id = v.id WHEN MATCHED THEN UPDATE SET id = 101, shelf = 2;
UPDATE t SET id = 90, shelf = 2 WHERE id = 0;
SELECT state('t');
SET autoinc.update_advances_counter = off;
UPDATE t SET id = 101, shelf = 1 WHERE id = 90;
UPDATE t SET id = 95, shelf = 1 WHERE id = 90;
SELECT state('t');
DROP TABLE t;
DROP FUNCTION pass;
