-- Being volatile is a mark on the table. Its sequence is logged either way.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
CREATE VIEW it AS
    SELECT persistent, next_value, relpersistence, substring(pg_get_triggerdef(pg_trigger.oid) FROM 'reset_counter.*')
    FROM autoinc.tables, pg_class, pg_trigger WHERE relname = 't_id_seq' AND tgname = 'autoinc_truncate';
SELECT autoinc.set_next_value('t', 40), autoinc.set_persistent('t', false);
TABLE it;
-- It outlasts whatever is done to the table.
ALTER TABLE t SET UNLOGGED;
ALTER TABLE t SET LOGGED;
ALTER TABLE t ALTER id TYPE int;
COMMENT ON SEQUENCE t_id_seq IS 'Mine.';
TABLE it;
-- The sequence's own persistence still says which it is to be.
ALTER SEQUENCE t_id_seq SET LOGGED;
TABLE it;
ALTER SEQUENCE t_id_seq SET UNLOGGED;
TABLE it;
BEGIN;
SELECT autoinc.set_persistent('t', true);
ROLLBACK;
TABLE it;
DROP VIEW it;
DROP TABLE t;
