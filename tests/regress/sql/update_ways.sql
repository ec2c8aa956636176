-- An UPDATE that does not name the id can still change it.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n int);
INSERT INTO t VALUES (0, 0);
UPDATE t SET n = 1;
SELECT state('t');
CREATE FUNCTION renumber() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.id := NEW.n; RETURN NEW; END';
CREATE VIEW v AS SELECT n, id AS key FROM t;
UPDATE v SET key = 10;
SELECT state('t');
WITH changed AS (UPDATE t SET (n, id) = (SELECT 2, 20) RETURNING id) TABLE changed;
SELECT state('t');
CREATE TRIGGER renumber BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION renumber();
UPDATE t SET n = 30;
SELECT state('t');
DROP VIEW v;
DROP TABLE t;
DROP FUNCTION renumber;
