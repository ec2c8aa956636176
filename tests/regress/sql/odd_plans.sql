-- Plans whose lists are empty, or whose expressions mean nothing outside their node.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
SET autoinc.emulate = 'mysql-8';
CREATE TABLE t (id bigserial PRIMARY KEY, n int, doubled int GENERATED ALWAYS AS (n * 2) STORED);
INSERT INTO t (n) VALUES (4);
UPDATE t SET doubled = DEFAULT RETURNING *;
MERGE INTO t USING (SELECT) AS s ON true WHEN MATCHED THEN UPDATE SET doubled = DEFAULT;
INSERT INTO t (id) VALUES (1) ON CONFLICT (id) DO UPDATE SET doubled = DEFAULT RETURNING *;

CREATE SEQUENCE calls;
CREATE FUNCTION counted() RETURNS int[] STABLE LANGUAGE plpgsql
    AS $$BEGIN PERFORM nextval('calls'); RETURN '{1,2,3,4}'; END$$;
CREATE FUNCTION used(statement text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    listed text := '1,2,3,4';
BEGIN
    TRUNCATE t;
    EXECUTE 'PREPARE it (text, int[]) AS ' || statement;
    EXECUTE format('EXECUTE it (%L, %L)', listed, '{' || listed || '}');
    DEALLOCATE it;
    RETURN autoinc.next_value('t') - 1;
END $$;
-- Four rows each: a simple insert uses 4 ids, and a bulk one 7.
SET plan_cache_mode = force_generic_plan;
SELECT used('INSERT INTO t (n) ' || source), source FROM (VALUES
    ($$SELECT unnest(string_to_array($1, ','))::int$$),
    ($$SELECT unnest(string_to_array($1, ','))::int ORDER BY $1 || random()$$),
    ($$SELECT unnest(trim_array($2 || 5, 1))$$),
    ($$SELECT unnest($2) ORDER BY $2, random()$$),
    ($$SELECT unnest($2::int8[])$$),
    ($$SELECT unnest(('{' || $1 || '}')::int[])$$),
    ($$SELECT unnest(ARRAY[1, 2, random()::int, (SELECT 4)])$$),
    ($$SELECT unnest(array_agg(1) OVER () || '{2,3,4}')$$),
    ($$SELECT unnest((SELECT $2))$$),
    ($$SELECT unnest(counted())$$)
) sources (source);
-- It is called as often as for any table.
CREATE TEMP TABLE twin (n int);
SELECT setval('calls', 100) \gset
INSERT INTO twin SELECT unnest(counted());
SELECT currval('calls') AS for_twin, setval('calls', 100) \gset
INSERT INTO t (n) SELECT unnest(counted());
SELECT currval('calls') = :for_twin;

-- A COPY that fails in a SQL function leaves its memory behind, and its table may go before that does.
CREATE TABLE parent (id int PRIMARY KEY);
CREATE TABLE plain (parent int REFERENCES parent);
CREATE TABLE stage (id bigserial PRIMARY KEY, parent int REFERENCES parent);
CREATE FUNCTION load_stage() RETURNS int LANGUAGE sql AS $$COPY stage (parent) FROM PROGRAM 'echo 5'; SELECT 1$$;
CREATE FUNCTION load_plain() RETURNS int LANGUAGE sql AS $$COPY plain (parent) FROM PROGRAM 'echo 5'; SELECT 1$$;
DO $$
DECLARE n int;
BEGIN
    BEGIN n := load_stage(); EXCEPTION WHEN foreign_key_violation THEN RAISE NOTICE 'stage'; END;
    DROP TABLE stage;
    BEGIN n := load_plain(); EXCEPTION WHEN foreign_key_violation THEN RAISE NOTICE 'plain'; END;
END $$;

DROP TABLE t, plain, parent;
DROP SEQUENCE calls;
DROP FUNCTION counted, used, load_stage, load_plain;
