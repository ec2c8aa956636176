-- Tables that inherit the column draw from their parent's counter.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc4 PRIMARY KEY, n int);
CREATE TABLE child () INHERITS (t);
CREATE TABLE grandchild (extra int) INHERITS (child);
SET client_min_messages = warning;
CREATE TABLE alike (LIKE t INCLUDING ALL) INHERITS (t);
INSERT INTO t DEFAULT VALUES;
INSERT INTO child DEFAULT VALUES;
INSERT INTO grandchild DEFAULT VALUES;
COPY alike (n) FROM STDIN;
1
\.
SELECT state('t');
SELECT table_name FROM autoinc.tables;
-- Their explicit and updated ids move it.
INSERT INTO grandchild VALUES (10), (0);
UPDATE child SET id = 20 WHERE id = 2;
SELECT state('t');
UPDATE t SET id = 30 WHERE id = 3;
SELECT state('t');
-- MAX(id) counts them.
SELECT autoinc.set_next_value('t', 1);
SELECT setval('t_id_seq', 1), autoinc.sync('t');
TRUNCATE ONLY t;
TRUNCATE alike;
SELECT state('t');
SELECT autoinc.set_next_value('child', 1);
-- A table that joins gives up its own counter, and brings its ids.
CREATE TABLE joiner (id innodb_autoinc4 PRIMARY KEY, n int);
INSERT INTO joiner VALUES (50);
ALTER TABLE joiner INHERIT t;
INSERT INTO joiner DEFAULT VALUES RETURNING id;
INSERT INTO t DEFAULT VALUES RETURNING id;
SELECT table_name FROM autoinc.tables;
-- One that leaves moves the counter no more.
ALTER TABLE joiner NO INHERIT t;
INSERT INTO joiner VALUES (900);
SELECT autoinc.next_value('t');
DROP TABLE joiner;
-- The type widens for all.
ALTER TABLE t ALTER id TYPE bigint;
INSERT INTO grandchild VALUES (5000000000), (NULL) RETURNING id;
TRUNCATE t;
INSERT INTO alike DEFAULT VALUES RETURNING id;
DROP TABLE t CASCADE;
-- A column that is attached later counts the children that exist.
CREATE TABLE t (id serial PRIMARY KEY);
CREATE TABLE child () INHERITS (t);
INSERT INTO child VALUES (40);
SELECT autoinc.attach('t', 'id');
INSERT INTO child VALUES (0) RETURNING id;
DROP TABLE t CASCADE;
-- A managed child of a plain parent follows a change of type that is made there.
CREATE TABLE base (id int NOT NULL);
CREATE TABLE t (UNIQUE (id)) INHERITS (base);
SELECT autoinc.attach('t', 'id');
ALTER TABLE base ALTER id TYPE bigint;
INSERT INTO t VALUES (5000000000), (NULL) RETURNING id;
DROP TABLE base CASCADE;
-- No table can draw from two counters.
CREATE TABLE a (id innodb_autoinc PRIMARY KEY);
CREATE TABLE b (key innodb_autoinc PRIMARY KEY);
CREATE TABLE ab () INHERITS (a, b);
DROP TABLE a, b;
-- A child is offered no fix that would take its parent's sequence from it.
CREATE SCHEMA kin;
CREATE TABLE kin.parent (id serial);
CREATE TABLE kin.child () INHERITS (kin.parent);
SELECT table_name, reason FROM autoinc.attach_all('kin') ORDER BY 1;
CREATE INDEX ON kin.parent (id);
SELECT table_name, reason FROM autoinc.attach_all('kin') ORDER BY 1;
DROP TABLE kin.child, kin.parent;
DROP SCHEMA kin;
