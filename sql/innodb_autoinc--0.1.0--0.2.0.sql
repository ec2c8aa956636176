\echo Use "ALTER EXTENSION innodb_autoinc UPDATE" to load this file. \quit

CREATE FUNCTION mysql_insert_id() RETURNS bigint
    AS 'MODULE_PATHNAME', 'autoinc_mysql_insert_id' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION mysql_insert_id() IS 'id that a MySQL driver would report for the latest insert, or 0';
GRANT EXECUTE ON FUNCTION mysql_insert_id() TO PUBLIC;

-- The schema autoinc may have been renamed.  The rest of this script works in it, by whatever name.
SELECT pg_catalog.set_config(
    'search_path', pg_catalog.format('%s, pg_temp', objid::pg_catalog.regnamespace), true
)
FROM pg_catalog.pg_depend
WHERE classid OPERATOR(pg_catalog.=) 'pg_catalog.pg_namespace'::pg_catalog.regclass
  AND deptype OPERATOR(pg_catalog.=) 'e'
  AND refobjid OPERATOR(pg_catalog.=) (
      SELECT oid FROM pg_catalog.pg_extension WHERE extname OPERATOR(pg_catalog.=) 'innodb_autoinc'
  );

DROP FUNCTION begin_row, row_written;

-- Beside pglogical a table has two triggers on follow_update, by which the view used to find it.
CREATE OR REPLACE VIEW tables AS
SELECT t.tgrelid::regclass AS table_name, s.column_name, s.next_value, s.max_value,
       round(100.0 * s.used / s.max_value, 4) AS percent_used,
       s.persistent, s.unused_ids, s.lock_waits
FROM pg_catalog.pg_trigger AS t, LATERAL table_status(t.tgrelid) AS s
WHERE t.tgfoid = 'assign_id'::regproc AND t.tgparentid = 0;

CREATE SEQUENCE insert_id;
COMMENT ON SEQUENCE insert_id IS
    'internal: what lastval() reads under autoinc.emulate; it never moves';
GRANT SELECT ON SEQUENCE insert_id TO PUBLIC;
-- As a part of something else it stays out of information_schema.sequences, where a tool that compares
-- schemas would find it and want to drop it.
INSERT INTO pg_catalog.pg_depend
SELECT 'pg_catalog.pg_class'::pg_catalog.regclass, 'insert_id'::pg_catalog.regclass, 0,
    'pg_catalog.pg_proc'::pg_catalog.regclass, 'copied_row'::pg_catalog.regproc, 0, 'i';

CREATE FUNCTION routed_row(id anyelement, tbl regclass, row_count bigint, upsert boolean)
RETURNS anyelement
    AS 'MODULE_PATHNAME', 'autoinc_routed_row' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION routed_row IS 'internal: a row is about to be sent to a shard';

CREATE FUNCTION routed_result(id anyelement, tbl regclass, changes_id boolean)
RETURNS boolean
    AS 'MODULE_PATHNAME', 'autoinc_routed_result' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION routed_result IS 'internal: a shard has written a row';

CREATE FUNCTION copied_rows(tbl anyelement) RETURNS SETOF anyelement
    AS 'MODULE_PATHNAME', 'autoinc_copied_rows' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION copied_rows IS 'internal: the input of a COPY';

GRANT EXECUTE ON FUNCTION routed_row, routed_result, copied_rows TO PUBLIC;
