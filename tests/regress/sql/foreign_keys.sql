-- A row that fails a foreign key was never stored, though PostgreSQL finds out after the last row.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE parent (k int PRIMARY KEY);
INSERT INTO parent VALUES (1);
CREATE TABLE t (id innodb_autoinc4 PRIMARY KEY, k int REFERENCES parent);
\set VERBOSITY sqlstate
-- As the first row: a generated id is used up, and an explicit one moves nothing.
INSERT INTO t (k) VALUES (9);
SELECT state('t');
INSERT INTO t VALUES (2147483647, 9);
SELECT state('t');
-- As a later row: those before it count, and those after it were never reached.
INSERT INTO t VALUES (NULL, 1), (NULL, 9), (500, 1);
SELECT state('t');
INSERT INTO t VALUES (20, 1), (600, 9), (NULL, 1);
SELECT state('t');
INSERT INTO t VALUES (30, 1), (NULL, 9), (NULL, 1);
SELECT state('t');
INSERT INTO t (k) SELECT CASE g WHEN 2 THEN 9 ELSE 1 END FROM generate_series(1, 100) g;
SELECT state('t');
COPY t FROM STDIN;
50	1
700	9
800	1
\.
SELECT state('t');
-- In mode 0 only stored rows move the counter, so the failing row's id is offered again.
SET autoinc.lock_mode = 0;
INSERT INTO t (k) VALUES (9);
SELECT state('t');
INSERT INTO t VALUES (NULL, 1), (NULL, 9), (500, 1);
SELECT state('t');
INSERT INTO t VALUES (NULL, 1), (NULL, 1), (900, 9), (NULL, 1);
SELECT state('t');
RESET autoinc.lock_mode;
-- In a subtransaction, whose transaction keeps an earlier row.
BEGIN;
INSERT INTO t VALUES (60, 1);
SAVEPOINT s;
INSERT INTO t VALUES (1000, 9);
ROLLBACK TO s;
COMMIT;
SELECT state('t');
-- A deferred key does not stop the statement, so its row counts.
ALTER TABLE t ALTER CONSTRAINT t_k_fkey DEFERRABLE INITIALLY DEFERRED;
BEGIN;
INSERT INTO t VALUES (70, 9), (NULL, 9);
INSERT INTO parent VALUES (9);
COMMIT;
SELECT state('t');
DROP TABLE t, parent;
