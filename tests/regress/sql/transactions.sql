-- DDL, savepoints and commits between the inserts of one transaction.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
BEGIN;
SAVEPOINT s;
INSERT INTO t DEFAULT VALUES;
ALTER SEQUENCE t_id_seq RESTART 100;
INSERT INTO t DEFAULT VALUES RETURNING id;
ROLLBACK TO s;
INSERT INTO t DEFAULT VALUES RETURNING id;
COMMIT;
DO $$ BEGIN
    INSERT INTO t DEFAULT VALUES; ROLLBACK;
    INSERT INTO t DEFAULT VALUES; COMMIT;
    INSERT INTO t DEFAULT VALUES;
END $$;
SELECT state('t');
BEGIN;
INSERT INTO t DEFAULT VALUES;
DROP TABLE t;
COMMIT;
-- More counters than a temporary table's buffers could keep pinned.
SET temp_buffers = 100;
DO $$ BEGIN
    FOR n IN 1..120 LOOP EXECUTE format('CREATE TEMP TABLE t%s (id innodb_autoinc UNIQUE)', n); END LOOP;
END $$;
BEGIN;
DO $$ BEGIN FOR n IN 1..120 LOOP EXECUTE format('INSERT INTO t%s VALUES (0)', n); END LOOP; END $$;
COMMIT;
SELECT count(*) FROM autoinc.tables WHERE next_value = 2;
DISCARD TEMP;
