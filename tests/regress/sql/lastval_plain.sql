-- Under autoinc.emulate, lastval() of a plain sequence stays as it is in PostgreSQL.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE plain (id serial, n int);
CREATE TABLE numbered (id bigint);
CREATE TABLE log (line text);
CREATE SEQUENCE tickets START 900;
ALTER SEQUENCE plain_id_seq RESTART 70;
SET autoinc.emulate = 'mysql-8';
CREATE TABLE t (id bigserial PRIMARY KEY, u int UNIQUE);

-- Drawn in a routine, after other inserts.
DO 'BEGIN INSERT INTO log VALUES (NULL); INSERT INTO t DEFAULT VALUES; INSERT INTO plain DEFAULT VALUES; END';
SELECT lastval();

-- Drawn by a trigger, whose expression is compiled once in a transaction.
CREATE FUNCTION number() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN NEW.id := nextval('tickets'); RETURN NEW; END$$;
CREATE TRIGGER number BEFORE INSERT ON numbered FOR EACH ROW EXECUTE FUNCTION number();
BEGIN;
INSERT INTO numbered DEFAULT VALUES;
INSERT INTO numbered DEFAULT VALUES;
SELECT lastval();
COMMIT;

-- A routine's insert into a managed table does not take it from the caller, and locks nothing for that.
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO t DEFAULT VALUES; RETURN NULL; END';
CREATE TRIGGER audit AFTER INSERT ON plain FOR EACH ROW EXECUTE FUNCTION audit();
INSERT INTO plain DEFAULT VALUES;
SELECT lastval();
SELECT nextval('tickets');
BEGIN;
DO 'BEGIN INSERT INTO t DEFAULT VALUES; END';
SELECT count(*) FROM pg_locks WHERE relation = 'tickets'::regclass;
SELECT lastval(), currval('tickets'), nextval('tickets');
COMMIT;

-- An insert that fails after its first row has set it, though a nextval came before.
INSERT INTO t (u) VALUES (1), (1);
SELECT lastval(), mysql_insert_id();
-- Its rows all see the earlier value.
SELECT nextval('tickets');
INSERT INTO t (u) VALUES (lastval()), (lastval() + 1) RETURNING u;

-- currval() too is 0 after an insert that stores nothing, also as the session's first.
\c
SET autoinc.emulate = 'mysql-8';
INSERT INTO t (u) SELECT 1 WHERE false;
SELECT currval('t_id_seq'), lastval();
INSERT INTO t (u) VALUES (1);
INSERT INTO t (u) VALUES (1) ON CONFLICT DO NOTHING;
SELECT currval('t_id_seq'), lastval();

-- Another table's trigger finds it set, after a lone row in WITH.
CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE NOTICE '%', currval('t_id_seq') = (SELECT max(id) FROM t); RETURN NULL; END$$;
CREATE TRIGGER tell AFTER INSERT ON log EXECUTE FUNCTION tell();
WITH one AS (INSERT INTO t DEFAULT VALUES) INSERT INTO log VALUES (NULL);

-- It shows no value that the user may not read.
CREATE FUNCTION draw() RETURNS void SECURITY DEFINER LANGUAGE plpgsql AS $$BEGIN PERFORM nextval('tickets'); END$$;
CREATE ROLE regress_guest;
GRANT INSERT ON t TO regress_guest;
SET ROLE regress_guest;
SELECT draw();
DO 'BEGIN INSERT INTO t DEFAULT VALUES; END';
SELECT lastval();
RESET ROLE;

-- It is never undefined.
SELECT nextval('tickets');
DROP SEQUENCE tickets;
SELECT lastval();
INSERT INTO t (id) VALUES (50);
DISCARD SEQUENCES;
SELECT lastval();

-- Rows that only a partition's trigger sees are no statement's, and leave lastval() alone.
CREATE TABLE parted (id innodb_autoinc PRIMARY KEY) PARTITION BY RANGE (id);
CREATE TABLE part PARTITION OF parted DEFAULT;
ALTER TABLE parted DISABLE TRIGGER USER;
ALTER TABLE part ENABLE TRIGGER USER;
CREATE SEQUENCE drawn START 500;
RESET autoinc.emulate;
SELECT nextval('drawn');
INSERT INTO parted VALUES (NULL), (NULL) RETURNING id;
SELECT lastval();
DROP SEQUENCE drawn;

DROP TABLE parted, plain, numbered, log, t;
DROP FUNCTION number, audit, tell, draw;
DROP ROLE regress_guest;
