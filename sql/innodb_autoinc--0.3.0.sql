\echo Use "CREATE EXTENSION innodb_autoinc" to load this file. \quit

-- Rails' schema.rb creates the schema before the extension.  Whoever could create objects in it
-- could plant a function for a superuser to call, so it must be empty and closed to everybody else.
DO $$
DECLARE
    script_path pg_catalog.text := pg_catalog.current_setting('search_path');
    existing pg_catalog.pg_namespace;
BEGIN
    SET LOCAL search_path = pg_catalog, pg_temp;
    SELECT * INTO existing FROM pg_namespace WHERE nspname = 'autoinc';
    IF NOT FOUND THEN
        CREATE SCHEMA autoinc;
    ELSIF EXISTS (SELECT FROM pg_depend
                  WHERE refclassid = 'pg_namespace'::regclass AND refobjid = existing.oid) THEN
        RAISE duplicate_schema USING MESSAGE = 'schema "autoinc" already exists and is not empty',
            HINT = 'Rename it. The extension needs this name for a schema of its own.';
    ELSIF EXISTS (SELECT FROM pg_roles
                  WHERE NOT rolsuper AND (has_schema_privilege(oid, existing.oid, 'CREATE')
                                          OR pg_has_role(oid, existing.nspowner, 'MEMBER'))) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'a role that is not a superuser owns schema "autoinc" or can create in it',
            HINT = 'Drop the schema, and the extension will create its own.';
    ELSE
        ALTER EXTENSION innodb_autoinc ADD SCHEMA autoinc;
    END IF;
    PERFORM set_config('search_path', script_path, true);
END $$;
COMMENT ON SCHEMA autoinc IS 'functions and views of innodb_autoinc';
GRANT USAGE ON SCHEMA autoinc TO PUBLIC;

CREATE FUNCTION autoinc.require_preload() RETURNS void
    AS 'MODULE_PATHNAME', 'autoinc_require_preload' LANGUAGE c STABLE PARALLEL SAFE;
SELECT autoinc.require_preload();
DROP FUNCTION autoinc.require_preload();

-- Types.  A column never keeps one: the utility hook puts a serial type in its place.

CREATE FUNCTION autoinc.reject_value() RETURNS boolean
    AS 'MODULE_PATHNAME', 'autoinc_reject_value' LANGUAGE c VOLATILE PARALLEL SAFE;
COMMENT ON FUNCTION autoinc.reject_value IS 'internal: refuses any value of an innodb_autoinc type';

CREATE DOMAIN innodb_autoinc AS bigint CHECK (autoinc.reject_value());
COMMENT ON DOMAIN innodb_autoinc IS 'declares a bigint AUTO_INCREMENT column';

CREATE DOMAIN innodb_autoinc4 AS integer CHECK (autoinc.reject_value());
COMMENT ON DOMAIN innodb_autoinc4 IS 'declares an integer AUTO_INCREMENT column';

CREATE DOMAIN innodb_autoinc2 AS smallint CHECK (autoinc.reject_value());
COMMENT ON DOMAIN innodb_autoinc2 IS 'declares a smallint AUTO_INCREMENT column';

-- The last-insert id.  STABLE lets "WHERE id = last_insert_id()" use an index.

CREATE FUNCTION last_insert_id() RETURNS bigint
    AS 'MODULE_PATHNAME', 'autoinc_last_insert_id' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION last_insert_id() IS
    'first id generated and stored by the latest statement that stored one, or 0';

CREATE FUNCTION last_insert_id(id bigint) RETURNS bigint
    AS 'MODULE_PATHNAME', 'autoinc_set_last_insert_id' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION last_insert_id(bigint) IS 'returns its argument and makes it the last-insert id';

CREATE FUNCTION mysql_insert_id() RETURNS bigint
    AS 'MODULE_PATHNAME', 'autoinc_mysql_insert_id' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION mysql_insert_id() IS 'id that a MySQL driver would report for the latest insert, or 0';

-- One table.

CREATE FUNCTION autoinc.attach(
    tbl regclass, col name,
    next_value bigint DEFAULT NULL, max_value bigint DEFAULT NULL, persistent boolean DEFAULT NULL
) RETURNS void
    AS 'MODULE_PATHNAME', 'autoinc_attach' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.attach IS 'makes an integer, serial or identity column AUTO_INCREMENT';

CREATE FUNCTION autoinc.detach(tbl regclass) RETURNS void
    AS 'MODULE_PATHNAME', 'autoinc_detach' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.detach IS 'leaves an ordinary serial or identity column';

CREATE FUNCTION autoinc.next_value(tbl regclass) RETURNS bigint
    AS 'MODULE_PATHNAME', 'autoinc_next_value' LANGUAGE c STRICT VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.next_value IS 'id that this session would generate next; uses none';

CREATE FUNCTION autoinc.set_next_value(tbl regclass, next_value bigint) RETURNS bigint
    AS 'MODULE_PATHNAME', 'autoinc_set_next_value' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.set_next_value IS
    'ALTER TABLE ... AUTO_INCREMENT = n; returns the value in force';

CREATE FUNCTION autoinc.set_persistent(tbl regclass, persistent boolean) RETURNS void
    AS 'MODULE_PATHNAME', 'autoinc_set_persistent' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.set_persistent IS
    'makes a counter WAL-logged (MySQL 8.0) or volatile (MySQL 5.7)';

CREATE FUNCTION autoinc.sync(tbl regclass) RETURNS bigint
    AS 'MODULE_PATHNAME', 'autoinc_sync' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.sync IS 'raises the counter above MAX(id); returns the value in force';

-- Migration.

CREATE FUNCTION autoinc.attach_all(schema regnamespace, dry_run boolean DEFAULT false)
RETURNS TABLE (
    table_name text, column_name text, action text,
    next_before bigint, next_after bigint, max_before bigint, max_after bigint, reason text
)
    AS 'MODULE_PATHNAME', 'autoinc_attach_all' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.attach_all IS 'attaches the serial and identity columns of a schema';

CREATE FUNCTION autoinc.import_counters(
    manifest jsonb, schema regnamespace, dry_run boolean DEFAULT false
) RETURNS TABLE (
    table_name text, column_name text, action text,
    next_before bigint, next_after bigint, max_before bigint, max_after bigint, reason text
)
    AS 'MODULE_PATHNAME', 'autoinc_import_counters' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.import_counters IS
    'attaches the columns in a manifest and carries over their MySQL counters and ranges';

CREATE FUNCTION autoinc.read_mysql_dump(dump bytea) RETURNS jsonb
    AS 'MODULE_PATHNAME', 'autoinc_read_dump_bytes' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION autoinc.read_mysql_dump(bytea) IS 'manifest of the counters in a MySQL dump file';

CREATE FUNCTION autoinc.read_mysql_dump(dump text) RETURNS jsonb
    AS 'MODULE_PATHNAME', 'autoinc_read_dump_text' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION autoinc.read_mysql_dump(text) IS 'manifest of the counters in MySQL DDL';

-- The triggers of a managed table.

CREATE FUNCTION autoinc.assign_id() RETURNS trigger
    AS 'MODULE_PATHNAME', 'autoinc_assign_id' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.assign_id IS 'trigger: gives an inserted row its id';

CREATE FUNCTION autoinc.follow_update() RETURNS trigger
    AS 'MODULE_PATHNAME', 'autoinc_follow_update' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.follow_update IS 'trigger: moves the counter past an updated id';

CREATE FUNCTION autoinc.reset_counter() RETURNS trigger
    AS 'MODULE_PATHNAME', 'autoinc_reset_counter' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.reset_counter IS 'trigger: resets the counter on TRUNCATE';

-- The view.

CREATE FUNCTION autoinc.table_status(tbl regclass)
RETURNS TABLE (
    column_name text, next_value bigint, used bigint, max_value bigint, persistent boolean,
    unused_ids bigint, lock_waits bigint
)
    AS 'MODULE_PATHNAME', 'autoinc_table_status' LANGUAGE c STRICT VOLATILE PARALLEL UNSAFE ROWS 1;
COMMENT ON FUNCTION autoinc.table_status IS 'internal: a row of autoinc.tables';

CREATE VIEW autoinc.tables AS
SELECT t.tgrelid::regclass AS table_name, s.column_name, s.next_value, s.max_value,
       round(100.0 * s.used / s.max_value, 4) AS percent_used,
       s.persistent, s.unused_ids, s.lock_waits
FROM pg_catalog.pg_trigger AS t, LATERAL autoinc.table_status(t.tgrelid) AS s
WHERE t.tgfoid = 'autoinc.assign_id'::regproc AND t.tgparentid = 0;
COMMENT ON VIEW autoinc.tables IS 'managed tables that the current user has a privilege on';
GRANT SELECT ON autoinc.tables TO PUBLIC;

-- The utility hook adds this call to COPY's WHERE clause.  It is not VOLATILE, or COPY would not
-- batch; it is evaluated for every row all the same.

CREATE FUNCTION autoinc.copied_row() RETURNS boolean
    AS 'MODULE_PATHNAME', 'autoinc_copied_row' LANGUAGE c STABLE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.copied_row IS 'internal: COPY has read a row';

CREATE SEQUENCE autoinc.insert_id;
COMMENT ON SEQUENCE autoinc.insert_id IS
    'internal: what lastval() reads under autoinc.emulate; it never moves';
GRANT SELECT ON SEQUENCE autoinc.insert_id TO PUBLIC;
-- As a part of something else it stays out of information_schema.sequences, where a tool that compares
-- schemas would find it and want to drop it.
INSERT INTO pg_catalog.pg_depend
SELECT 'pg_catalog.pg_class'::pg_catalog.regclass, 'autoinc.insert_id'::pg_catalog.regclass, 0,
    'pg_catalog.pg_proc'::pg_catalog.regclass, 'autoinc.copied_row'::pg_catalog.regproc, 0, 'i';

-- For a table whose rows another extension routes: the calls that the planner hook plants, and what
-- a COPY selects from when it is run as an INSERT.

CREATE FUNCTION autoinc.routed_row(id anyelement, tbl regclass, row_count bigint, upsert boolean)
RETURNS anyelement
    AS 'MODULE_PATHNAME', 'autoinc_routed_row' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.routed_row IS 'internal: a row is about to be sent to a shard';

CREATE FUNCTION autoinc.routed_result(id anyelement, tbl regclass, changes_id boolean)
RETURNS boolean
    AS 'MODULE_PATHNAME', 'autoinc_routed_result' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.routed_result IS 'internal: a shard has written a row';

CREATE FUNCTION autoinc.copied_rows(tbl anyelement) RETURNS SETOF anyelement
    AS 'MODULE_PATHNAME', 'autoinc_copied_rows' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION autoinc.copied_rows IS 'internal: the input of a COPY';

-- pglogical sets a replicated sequence at least 1,000 ahead, and its subscription stops if that is out of
-- bounds.  A counter needs no such message, since it follows the rows.  So where one would lower it or
-- does not fit, a stand-in has its name from the message's arrival until the next message or the commit.

CREATE FUNCTION autoinc.divert_setval() RETURNS trigger
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    schema text := NEW.message ->> 'schema_name';
    own_name text := NEW.message ->> 'sequence_name';
    spare_name text := 'autoinc_' || encode(substr(sha256(convert_to(own_name, 'UTF8')), 1, 16), 'hex');
    named regclass;
    aside regclass;
BEGIN
    IF TG_WHEN = 'BEFORE' THEN
        SET CONSTRAINTS pglogical.autoinc_after IMMEDIATE;
        SET CONSTRAINTS pglogical.autoinc_after DEFERRED;
    END IF;
    IF NEW.message_type <> 'S' THEN
        RETURN NEW;
    END IF;
    named := to_regclass(format('%I.%I', schema, own_name));
    aside := to_regclass(format('%I.%I', schema, spare_name));
    IF TG_WHEN = 'AFTER' THEN
        IF named IS NOT NULL AND aside IS NOT NULL THEN
            EXECUTE format('DROP SEQUENCE %s; ALTER SEQUENCE %s RENAME TO %I', named, aside, own_name);
        END IF;
    ELSIF EXISTS (
        SELECT FROM pg_sequence
        JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = seqrelid AND refclassid = classid
        JOIN pg_trigger ON tgrelid = refobjid AND refobjsubid = ANY (tgattr)
        JOIN pg_proc ON pg_proc.oid = tgfoid AND prosrc = 'autoinc_follow_update'
        WHERE seqrelid = named AND (NEW.message ->> 'last_value')::bigint
            NOT BETWEEN coalesce(pg_sequence_last_value(named), seqmin) AND seqmax
    ) THEN
        EXECUTE format('ALTER SEQUENCE %s RENAME TO %I; CREATE SEQUENCE %I.%I',
                       named, spare_name, schema, own_name);
    END IF;
    RETURN NEW;
END $$;
COMMENT ON FUNCTION autoinc.divert_setval IS 'trigger: keeps pglogical from lowering a counter, or setting it out of bounds';

-- Inserts need these whatever the default privileges say.  Each function checks its caller.
GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA autoinc TO PUBLIC;
GRANT EXECUTE ON FUNCTION last_insert_id(), last_insert_id(bigint), mysql_insert_id() TO PUBLIC;
