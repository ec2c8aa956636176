-- COPY's rows that are skipped or filtered out, or have a default of the user's.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, wanted bool) PARTITION BY HASH (id);
CREATE TABLE t0 PARTITION OF t FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE FUNCTION sift() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN CASE WHEN NEW.wanted THEN NEW END; END';
CREATE TRIGGER sift BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION sift();
-- A skipped row was not stored, so its id is nobody's insert id.
COPY t (wanted) FROM STDIN;
f
t
f
\.
SELECT count(*), min(id) = last_insert_id(), min(id) = mysql_insert_id() FROM t;
SELECT last_insert_id(77);
COPY t (wanted) FROM STDIN;
f
\.
SELECT last_insert_id(), mysql_insert_id();
-- A condition that is folded to false leaves nothing behind for the statement's trigger to meet.
CREATE TABLE marked (id innodb_autoinc PRIMARY KEY, n int);
CREATE FUNCTION mark() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO marked (n) VALUES (0); RETURN NULL; END';
CREATE TRIGGER mark AFTER INSERT ON marked WHEN (pg_trigger_depth() = 0) EXECUTE FUNCTION mark();
COPY marked (n) FROM STDIN WHERE false;
1
\.
COPY marked (n) FROM STDIN WHERE NULL;
2
\.
SELECT state('marked');
-- The condition comes before the id, unlike a serial's.
DROP TRIGGER mark ON marked;
COPY marked (n) FROM STDIN WHERE id > 0;
3
\.
COPY marked (n) FROM STDIN WHERE id IS NULL;
4
\.
SELECT * FROM marked ORDER BY id;
-- COPY and INSERT agree on a replaced default, and on a dropped one.
CREATE TABLE d (id innodb_autoinc PRIMARY KEY, n int);
CREATE SEQUENCE tickets START 60;
ALTER TABLE d ALTER id SET DEFAULT nextval('tickets');
COPY d (n) FROM STDIN;
1
\.
INSERT INTO d (n) VALUES (2);
SELECT state('d');
ALTER TABLE d ALTER id DROP DEFAULT;
COPY d (n) FROM STDIN;
3
\.
INSERT INTO d (n) VALUES (4);
SELECT state('d');
DROP TABLE t, marked, d;
DROP SEQUENCE tickets;
DROP FUNCTION sift, mark;
