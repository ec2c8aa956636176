\echo Use "ALTER EXTENSION innodb_autoinc UPDATE" to load this file. \quit

-- When the update ends, the library converts each volatile counter from an unlogged sequence to a logged one
-- with a mark on its table's trigger.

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

-- pglogical sets a replicated sequence at least 1,000 ahead, and its subscription stops if that is out of
-- bounds.  A counter needs no such message, since it follows the rows.  So where it could not take one, a
-- stand-in has its name from the message's arrival in pglogical's queue until the commit.

CREATE FUNCTION divert_setval() RETURNS trigger
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    schema text := NEW.message ->> 'schema_name';
    own_name text := NEW.message ->> 'sequence_name';
    spare_name text := 'autoinc_' || encode(substr(sha256(convert_to(own_name, 'UTF8')), 1, 16), 'hex');
    named regclass := to_regclass(format('%I.%I', schema, own_name));
    aside regclass := to_regclass(format('%I.%I', schema, spare_name));
BEGIN
    IF TG_WHEN = 'AFTER' THEN
        IF named IS NOT NULL AND aside IS NOT NULL THEN
            EXECUTE format('DROP SEQUENCE %s; ALTER SEQUENCE %s RENAME TO %I', named, aside, own_name);
        END IF;
    ELSIF EXISTS (
        SELECT FROM pg_sequence
        JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = seqrelid AND refclassid = classid
        JOIN pg_trigger ON tgrelid = refobjid AND refobjsubid = ANY (tgattr)
        JOIN pg_proc ON pg_proc.oid = tgfoid AND prosrc = 'autoinc_follow_update'
        WHERE seqrelid = named AND seqmax < (NEW.message ->> 'last_value')::bigint
    ) THEN
        EXECUTE format('ALTER SEQUENCE %s RENAME TO %I; CREATE SEQUENCE %I.%I',
                       named, spare_name, schema, own_name);
    END IF;
    RETURN NEW;
END $$;
COMMENT ON FUNCTION divert_setval IS 'trigger: keeps pglogical from setting a counter out of bounds';
GRANT EXECUTE ON FUNCTION divert_setval TO PUBLIC;
