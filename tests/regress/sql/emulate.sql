-- What autoinc.emulate changes in triggers, functions, partitioned tables and TRUNCATE.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n int);
CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE NOTICE 'sees %', NEW.id; RETURN NEW; END $$;
CREATE TRIGGER tell BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION tell();
SET autoinc.emulate = 'mysql-8';
-- A BEFORE trigger sees 0, which is not stored even where a 0 of the user's is.
INSERT INTO t VALUES (DEFAULT), (NULL), (0), (7);
SET autoinc.no_auto_value_on_zero = on;
INSERT INTO t VALUES (NULL), (0);
COPY t (n) FROM STDIN;
1
\.
RESET autoinc.no_auto_value_on_zero;
SELECT state('t');
DROP TRIGGER tell ON t;
-- A function's insert leaves the caller's last-insert id alone. A procedure's does not.
CREATE FUNCTION add_row() RETURNS bigint LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO t DEFAULT VALUES; RETURN last_insert_id(); END';
CREATE FUNCTION add_row_in_sql() RETURNS bigint LANGUAGE sql
    AS 'INSERT INTO t DEFAULT VALUES; SELECT last_insert_id()';
CREATE PROCEDURE add_row_here() LANGUAGE plpgsql AS 'BEGIN INSERT INTO t DEFAULT VALUES; END';
SELECT add_row(), add_row_in_sql();
SELECT last_insert_id();
CALL add_row_here();
SELECT last_insert_id();
SET autoinc.emulate = off;
SELECT add_row();
SELECT last_insert_id();
-- A partitioned table gives back what a statement did not use.
CREATE TABLE p (id innodb_autoinc PRIMARY KEY) PARTITION BY HASH (id);
CREATE TABLE p0 PARTITION OF p FOR VALUES WITH (MODULUS 1, REMAINDER 0);
INSERT INTO p SELECT FROM generate_series(1, 4);
SELECT state('p');
SET autoinc.emulate = 'mysql-8';
INSERT INTO p SELECT FROM generate_series(1, 4);
SELECT state('p');
-- TRUNCATE restarts the counter while triggers are disabled, as test suites have them.
ALTER TABLE t DISABLE TRIGGER ALL;
SET autoinc.emulate = off;
TRUNCATE t;
SELECT autoinc.next_value('t');
SET autoinc.emulate = 'mysql-8';
TRUNCATE t;
ALTER TABLE t ENABLE TRIGGER ALL;
SELECT autoinc.next_value('t');
SET session_replication_role = replica;
TRUNCATE p;
SELECT autoinc.next_value('p');
DROP TABLE t, p;
DROP ROUTINE tell, add_row, add_row_in_sql, add_row_here;
