-- Foreign keys that fail at commit, on one partition alone, or from the other side.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE parent (k int PRIMARY KEY);
INSERT INTO parent VALUES (1);
CREATE TABLE t (id innodb_autoinc4 PRIMARY KEY, k int REFERENCES parent DEFERRABLE INITIALLY DEFERRED);
INSERT INTO t VALUES (0, 1);
\set VERBOSITY sqlstate
-- An explicit id moves nothing. A generated one has been seen, and stays used.
INSERT INTO t VALUES (2147483647, 9);
SELECT state('t'), mysql_insert_id();
BEGIN;
INSERT INTO t VALUES (NULL, 9) RETURNING id;
COMMIT;
SELECT state('t'), mysql_insert_id();
-- Nor does it matter that the sequence's cache entry has been dropped meanwhile.
BEGIN;
INSERT INTO t VALUES (2147483647, 9);
GRANT SELECT ON t_id_seq TO PUBLIC;
COMMIT;
SELECT state('t');
-- The key is a partition's own.
CREATE TABLE p (id innodb_autoinc4 PRIMARY KEY, k int) PARTITION BY RANGE (id);
CREATE TABLE rest PARTITION OF p DEFAULT;
ALTER TABLE rest ADD FOREIGN KEY (k) REFERENCES parent;
INSERT INTO p VALUES (2147483647, 9);
SELECT autoinc.next_value('p');
-- A row that is referred to keeps its id.
CREATE TABLE child (t int REFERENCES t);
INSERT INTO child VALUES (1);
UPDATE t SET id = 2147483647;
SELECT state('t');
DROP TABLE child, t, p, parent;
