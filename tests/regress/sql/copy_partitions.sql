-- COPY through a partitioned table stores sorted rows in batches, and skips nobody's trigger.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n int) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (100);
CREATE TABLE high PARTITION OF t FOR VALUES FROM (100) TO (200);
-- Rows that are stored one by one each call our trigger.
SET track_functions = 'all';
BEGIN;
SET debug_discard_caches = 0;
COPY t (n) FROM PROGRAM 'seq 3';
RESET debug_discard_caches;
SELECT state('t'), pg_stat_get_xact_function_calls('autoinc.assign_id'::regproc);
SELECT count(*) FROM pg_locks WHERE relation = 'high'::regclass AND mode = 'RowExclusiveLock';
-- Afterwards, and after a failure, the partitions have their triggers again.
SAVEPOINT s;
COPY t (id) FROM PROGRAM 'seq 1';
ROLLBACK TO s;
CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.n := -1; RETURN NEW; END';
CREATE TRIGGER stamp BEFORE INSERT ON high FOR EACH ROW EXECUTE FUNCTION stamp();
COPY t (id) FROM PROGRAM 'seq 99 100';
INSERT INTO high DEFAULT VALUES;
SELECT * FROM t WHERE id > 3;
COMMIT;
-- A row that went where our trigger is disabled counts as stored when a later line fails.
ALTER TABLE low DISABLE TRIGGER USER;
TRUNCATE t;
COPY t (id) FROM PROGRAM 'printf "11\n48\nx\n"';
SELECT state('t');
DROP TABLE t;
DROP FUNCTION stamp;
