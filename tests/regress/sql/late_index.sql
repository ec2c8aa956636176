-- The column's only index may come later in the transaction: MySQL's KEY (id) has no inline spelling.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
BEGIN;
CREATE TABLE t (id innodb_autoinc, k int PRIMARY KEY);
INSERT INTO t (k) VALUES (1), (2);
CREATE INDEX ON t (id);
COMMIT;
SELECT state('t');
CREATE TABLE added (k int);
INSERT INTO added VALUES (1);
BEGIN;
ALTER TABLE added ADD id innodb_autoinc;
ALTER TABLE added ADD UNIQUE (id, k);
COMMIT;
SELECT state('added');
-- Without one that it leads, the commit fails.
BEGIN;
CREATE TABLE u (id innodb_autoinc, k int);
CREATE INDEX ON u (k, id);
COMMIT;
BEGIN;
CREATE TABLE u (id innodb_autoinc);
SAVEPOINT s;
CREATE INDEX ON u (id);
ROLLBACK TO s;
COMMIT;
SELECT to_regclass('u') IS NULL;
-- Nothing is owed for a table that is gone or detached by then.
BEGIN;
SAVEPOINT s;
CREATE TABLE undone (id innodb_autoinc);
ROLLBACK TO s;
CREATE TABLE dropped (id innodb_autoinc);
DROP TABLE dropped;
CREATE TABLE u (id innodb_autoinc);
SELECT autoinc.detach('u');
COMMIT;
DROP TABLE t, added, u;
