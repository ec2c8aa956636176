-- Our triggers come and go together, as tools create and drop them one by one.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE VIEW triggers AS
    SELECT tgrelid::regclass::text, string_agg(tgname || ':' || tgenabled::text, ' ' ORDER BY tgname)
    FROM pg_trigger GROUP BY 1 ORDER BY 1;
CREATE TABLE t (id serial PRIMARY KEY);
INSERT INTO t VALUES (5);

-- The first brings the others, and puts the counter above the rows. Repeating one does no harm.
CREATE TRIGGER "~autoinc_insert" BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION autoinc.assign_id();
CREATE TRIGGER autoinc_truncate AFTER TRUNCATE ON t EXECUTE FUNCTION autoinc.reset_counter('volatile');
CREATE TRIGGER autoinc_update AFTER UPDATE OF id ON t FOR EACH ROW EXECUTE FUNCTION autoinc.follow_update();
TABLE triggers;
SELECT next_value, persistent FROM autoinc.tables;
CREATE OR REPLACE TRIGGER autoinc_truncate AFTER TRUNCATE ON t EXECUTE FUNCTION autoinc.reset_counter('typo');

DROP TRIGGER autoinc_update ON t;
TABLE triggers;
DROP TRIGGER "~autoinc_insert" ON t;
INSERT INTO t VALUES (0), (20) RETURNING id;

-- Under other names they do nothing until both that matter are there.
CREATE TRIGGER first BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION autoinc.assign_id();
INSERT INTO t VALUES (30);
SELECT count(*) FROM autoinc.tables;
CREATE TRIGGER second AFTER UPDATE OF id ON t FOR EACH ROW EXECUTE FUNCTION autoinc.follow_update();
INSERT INTO t VALUES (NULL) RETURNING id;
TRUNCATE t;
INSERT INTO t VALUES (NULL) RETURNING id;
DROP TRIGGER second ON t;
INSERT INTO t VALUES (0) RETURNING id;
DROP TABLE t;

-- On a partition they are there already.
CREATE TABLE p (id innodb_autoinc PRIMARY KEY) PARTITION BY HASH (id);
CREATE TABLE p0 PARTITION OF p FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE TRIGGER autoinc_update AFTER UPDATE OF id ON p0 FOR EACH ROW EXECUTE FUNCTION autoinc.follow_update();
TABLE triggers;
DROP TABLE p;

-- Event triggers hear of the user's statement alone.
CREATE FUNCTION tell() RETURNS event_trigger LANGUAGE plpgsql AS $$BEGIN RAISE NOTICE '% %', tg_event, tg_tag; END$$;
CREATE EVENT TRIGGER ended ON ddl_command_end EXECUTE FUNCTION tell();
CREATE EVENT TRIGGER dropped ON sql_drop EXECUTE FUNCTION tell();
CREATE TABLE t (id innodb_autoinc4 PRIMARY KEY);
ALTER TABLE t ALTER id TYPE bigint;
SELECT autoinc.set_persistent('t', false), autoinc.detach('t'), autoinc.attach('t', 'id');
DROP EVENT TRIGGER ended, dropped;
DROP TABLE t;
DROP VIEW triggers;
DROP FUNCTION tell;

-- Nor do they hear of our steps in DDL that runs inside another statement.
CREATE TABLE t (id innodb_autoinc4 PRIMARY KEY);
CREATE TABLE child () INHERITS (t);
CREATE FUNCTION guard() RETURNS event_trigger LANGUAGE plpgsql AS $$BEGIN RAISE 'nothing may be dropped'; END$$;
CREATE FUNCTION widen() RETURNS int LANGUAGE plpgsql AS 'BEGIN ALTER TABLE t ALTER id TYPE bigint; RETURN 1; END';
CREATE EVENT TRIGGER guard ON sql_drop EXECUTE FUNCTION guard();
CREATE TABLE result AS SELECT widen();
DROP EVENT TRIGGER guard;
-- A child cannot do without its own.
DROP TRIGGER autoinc_update ON child;
SELECT count(*) FROM pg_trigger WHERE tgrelid = 'child'::regclass;
DROP TABLE child, t, result;
DROP FUNCTION guard, widen;
