-- TRUNCATE restarts the counter, and a rollback undoes that.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
INSERT INTO t VALUES (10);
BEGIN;
TRUNCATE t;
INSERT INTO t VALUES (0), (0);
SELECT state('t');
ROLLBACK;
SELECT state('t');
-- Ids that went beyond the old counter are not given back.
BEGIN;
TRUNCATE t;
INSERT INTO t VALUES (20);
ROLLBACK;
SELECT state('t');
-- Savepoints: undone, kept, and a second one undone.
BEGIN;
SAVEPOINT s;
TRUNCATE t;
INSERT INTO t VALUES (0);
ROLLBACK TO s;
INSERT INTO t VALUES (0);
COMMIT;
SELECT state('t');
BEGIN;
SAVEPOINT outer_one;
SAVEPOINT inner_one;
TRUNCATE t;
RELEASE inner_one;
ROLLBACK TO outer_one;
COMMIT;
SELECT state('t');
BEGIN;
SAVEPOINT s;
TRUNCATE t;
RELEASE s;
INSERT INTO t VALUES (0), (0), (0);
SAVEPOINT s;
TRUNCATE t;
INSERT INTO t VALUES (0);
ROLLBACK TO s;
INSERT INTO t VALUES (0);
COMMIT;
SELECT state('t');
-- A commit that fails is a rollback.
CREATE TABLE late (n int UNIQUE DEFERRABLE INITIALLY DEFERRED);
BEGIN;
TRUNCATE t;
INSERT INTO late VALUES (1), (1);
COMMIT;
SELECT state('t');
-- set_next_value comes before it and after it.
BEGIN;
SELECT autoinc.set_next_value('t', 50);
TRUNCATE t;
INSERT INTO t VALUES (0) RETURNING id;
SELECT autoinc.set_next_value('t', 30);
COMMIT;
SELECT state('t');
-- CASCADE restarts the tables that it adds.
CREATE TABLE dependent (id innodb_autoinc PRIMARY KEY, t bigint REFERENCES t);
INSERT INTO dependent VALUES (8);
TRUNCATE t CASCADE;
SELECT state('t'), state('dependent');
DROP TABLE t, late, dependent;
