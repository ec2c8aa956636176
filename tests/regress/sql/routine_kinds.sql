-- Each kind of routine, and the ids that it leaves its caller.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
SET autoinc.emulate = 'mysql-8';
CREATE TABLE t (id bigserial PRIMARY KEY, n bigint UNIQUE);
CREATE VIEW ids AS SELECT last_insert_id(), mysql_insert_id(), lastval();
INSERT INTO t DEFAULT VALUES;

-- A procedure keeps the last-insert id, whatever clauses it has. So does DO.
CREATE PROCEDURE as_definer() LANGUAGE plpgsql SECURITY DEFINER AS 'BEGIN INSERT INTO t DEFAULT VALUES; END';
CREATE PROCEDURE with_path() LANGUAGE sql SET search_path = public AS 'INSERT INTO t DEFAULT VALUES';
CREATE PROCEDURE commits() LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO t DEFAULT VALUES; COMMIT; INSERT INTO t DEFAULT VALUES; ROLLBACK; END';
CALL as_definer();
TABLE ids;
CALL with_path();
TABLE ids;
DO 'BEGIN CALL commits(); END';
TABLE ids;

-- Each call of a SQL function starts with its caller's ids, and sees its own insert.
CREATE FUNCTION add_child() RETURNS bigint LANGUAGE sql
    AS 'INSERT INTO t DEFAULT VALUES RETURNING last_insert_id()';
CREATE FUNCTION add_and_find() RETURNS bigint LANGUAGE sql
BEGIN ATOMIC
    INSERT INTO t DEFAULT VALUES;
    SELECT id FROM t WHERE id = last_insert_id();
END;
SELECT add_child() FROM generate_series(1, 2);
SELECT add_and_find();
TABLE ids;

-- One that returns a set has its own ids for every row.
CREATE FUNCTION add_three() RETURNS SETOF bigint LANGUAGE sql
    AS 'INSERT INTO t VALUES (0), (0), (0); SELECT id - last_insert_id() FROM t WHERE id >= last_insert_id()';
SELECT add_three();

-- last_insert_id(x) stays inside a function of any volatility.
CREATE FUNCTION set_stable() RETURNS bigint STABLE LANGUAGE sql AS 'SELECT last_insert_id(71)';
CREATE FUNCTION set_parsed() RETURNS bigint LANGUAGE sql RETURN last_insert_id(72);
CREATE FUNCTION set_plpgsql() RETURNS bigint STABLE LANGUAGE plpgsql AS 'BEGIN RETURN LAST_INSERT_ID(73); END';
SELECT set_stable(), set_parsed(), set_plpgsql();
TABLE ids;

CREATE FUNCTION set_built() RETURNS void STABLE LANGUAGE plpgsql AS $$BEGIN EXECUTE 'SELECT last_' || 'insert_id(74)'; END$$;
CREATE MATERIALIZED VIEW m AS SELECT 1 AS n;
CREATE UNIQUE INDEX ON m (n);
CREATE FUNCTION renew() RETURNS void LANGUAGE plpgsql AS 'BEGIN REFRESH MATERIALIZED VIEW CONCURRENTLY m; END';
SELECT set_built(), renew();
TABLE ids;

-- A SQL function that only reads is inlined.
CREATE FUNCTION is_delete(text) RETURNS boolean LANGUAGE sql AS $$SELECT $1 = 'delete'$$;
CREATE FUNCTION latest() RETURNS bigint STABLE LANGUAGE sql AS 'SELECT last_insert_id()';
CREATE FUNCTION next_to(bigint) RETURNS bigint LANGUAGE sql RETURN $1 + last_insert_id();
EXPLAIN (VERBOSE, COSTS OFF) SELECT is_delete(n::text), latest(), next_to(id) FROM t;

-- A function that fails takes the ids of its failed statement with it. A procedure leaves the last.
CREATE FUNCTION fail() RETURNS void LANGUAGE sql AS 'INSERT INTO t (n) VALUES (1), (1)';
CREATE PROCEDURE fail_too() LANGUAGE sql AS 'INSERT INTO t (n) VALUES (1), (1)';
SELECT fail();
TABLE ids;
CALL fail_too();
TABLE ids;

-- Without emulation a function's insert reaches its caller, but goes no further than a trigger.
SET autoinc.emulate = off;
CREATE TABLE other (n bigint);
CREATE VIEW adding AS SELECT add_child();
CREATE FUNCTION "Add one"() RETURNS bigint LANGUAGE sql AS 'SELECT add_child()';
CREATE FUNCTION by_name() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.n := ADD_CHILD(); RETURN NEW; END';
CREATE FUNCTION quoted() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.n := "Add one"(); RETURN NEW; END';
CREATE FUNCTION by_view() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM * FROM adding; RETURN NEW; END';
SELECT format('CREATE TRIGGER %s BEFORE INSERT ON other FOR EACH ROW EXECUTE FUNCTION %1$s()', name)
FROM unnest('{by_name,quoted,by_view}'::text[]) AS name \gexec
INSERT INTO other VALUES (1);
SELECT last_insert_id(), autoinc.next_value('t');
DROP TABLE other;
DROP VIEW adding;
DROP FUNCTION "Add one", by_name, quoted, by_view;

-- What an event trigger inserts is its own affair.
CREATE FUNCTION audit() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO t DEFAULT VALUES; END';
CREATE EVENT TRIGGER audit ON ddl_command_end EXECUTE FUNCTION audit();
CREATE TEMP TABLE scratch (n int);
SELECT last_insert_id(), mysql_insert_id();
DROP EVENT TRIGGER audit;

DROP ROUTINE as_definer, with_path, commits, add_child, add_and_find, add_three, set_stable, set_parsed, set_plpgsql,
    is_delete, latest, next_to, fail, fail_too, audit;
DROP ROUTINE set_built, renew;
DROP MATERIALIZED VIEW m;
DROP VIEW ids;
DROP TABLE t;
