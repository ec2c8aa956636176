-- Upserts that change the id.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, u int UNIQUE);
INSERT INTO t (u) VALUES (1), (2), (3);
-- An id that DO UPDATE stores is used up. One that it does not store goes to the next row.
INSERT INTO t (u) VALUES (1), (2), (4) ON CONFLICT (u) DO UPDATE SET id = excluded.id RETURNING id, u;
INSERT INTO t (u) VALUES (1), (2), (5) ON CONFLICT (u) DO UPDATE SET u = excluded.u RETURNING id, u;
SELECT state('t');
-- One that raises an id moves the counter, also where UPDATE does not.
SET autoinc.update_advances_counter = off;
INSERT INTO t (u) VALUES (1) ON CONFLICT (u) DO UPDATE SET id = 50;
SELECT state('t');
UPDATE t SET id = 60 WHERE id = 50;
SELECT state('t');
INSERT INTO t (u) VALUES (1) ON CONFLICT (u) DO UPDATE SET u = 10;
SELECT state('t');
-- An explicit id that DO UPDATE stores leaves the statement's later rows to their block.
INSERT INTO t VALUES (NULL, 20), (100, 2), (NULL, 21) ON CONFLICT (u) DO UPDATE SET id = excluded.id
RETURNING id;
SELECT autoinc.next_value('t');
-- But they step over it, where InnoDB would fail on a duplicate key.
INSERT INTO t VALUES (NULL, 30), (102, 2), (NULL, 31) ON CONFLICT (u) DO UPDATE SET id = excluded.id
RETURNING id;
INSERT INTO t (u) VALUES (40), (2), (41), (42) ON CONFLICT (u) DO UPDATE SET id = 106 RETURNING id;
DROP TABLE t;

-- As in 5.7, only a VALUES upsert moves the counter past the id that it updates.
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, u int UNIQUE);
SET autoinc.update_advances_counter = off;
INSERT INTO t (u) VALUES (1);
INSERT INTO t (u) SELECT 1 ON CONFLICT (u) DO UPDATE SET id = 50;
SELECT state('t'), mysql_insert_id();
INSERT INTO t (u) VALUES (1) ON CONFLICT (u) DO UPDATE SET id = 60;
SELECT state('t');
DROP TABLE t;
