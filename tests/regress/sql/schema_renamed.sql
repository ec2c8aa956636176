-- Nothing finds the extension's objects by their schema's name.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n int);
INSERT INTO t (n) VALUES (1);
ALTER SCHEMA autoinc RENAME TO counters;
-- Not even once the old name is another schema's.
CREATE SCHEMA autoinc;
CREATE FUNCTION autoinc.copied_row() RETURNS boolean RETURN false;
COPY t (n) FROM STDIN;
2
\.
\c
INSERT INTO t VALUES (0, 3);
COPY t (n) FROM STDIN WHERE n > 0;
4
\.
UPDATE t SET id = 10 WHERE n = 4;
SELECT array_agg(id ORDER BY n), counters.next_value('t') FROM t;
CREATE TABLE typed (id innodb_autoinc PRIMARY KEY);
CREATE TABLE attached (id int PRIMARY KEY);
SELECT counters.attach('attached', 'id', 5);
SET autoinc.emulate = 'mysql-8';
CREATE TABLE adopted (id serial PRIMARY KEY);
INSERT INTO adopted VALUES (7);
SELECT lastval();
TRUNCATE t;
SELECT table_name, next_value FROM counters.tables ORDER BY table_name::text;
DROP TABLE t, typed, attached, adopted;
DROP FUNCTION autoinc.copied_row;
DROP SCHEMA autoinc;
ALTER SCHEMA counters RENAME TO autoinc;
