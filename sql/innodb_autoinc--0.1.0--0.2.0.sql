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

CREATE SEQUENCE insert_id;
COMMENT ON SEQUENCE insert_id IS
    'internal: what lastval() reads under autoinc.emulate; it never moves';
GRANT SELECT ON SEQUENCE insert_id TO PUBLIC;
