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
-- bounds.  A counter needs no such message, since it follows the rows.  So where one would lower it or
-- does not fit, a stand-in has its name from the message's arrival until the next message or the commit.

CREATE FUNCTION divert_setval() RETURNS trigger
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
COMMENT ON FUNCTION divert_setval IS 'trigger: keeps pglogical from lowering a counter, or setting it out of bounds';
GRANT EXECUTE ON FUNCTION divert_setval TO PUBLIC;
