-- Under autoinc.emulate lastval() is the driver's insert id, and currval() agrees.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, u int UNIQUE, n bigint);
CREATE TABLE plain (id serial, n int);
CREATE SEQUENCE tickets START 900;
CREATE VIEW ids AS SELECT lastval(), currval('t_id_seq'), mysql_insert_id();
-- Without it, it is PostgreSQL's: an explicit id does not define it.
INSERT INTO t (id) VALUES (1);
SELECT lastval();
\c
SET autoinc.emulate = 'mysql-8';
SELECT lastval();
INSERT INTO t (id, u) VALUES (10, 1);
TABLE ids;
INSERT INTO t (u) VALUES (2), (3);
TABLE ids;
INSERT INTO t (u) VALUES (1) ON CONFLICT (u) DO UPDATE SET n = 1;
TABLE ids;
INSERT INTO t (id) VALUES (-4);
TABLE ids;
INSERT INTO t (u) VALUES (1) ON CONFLICT DO NOTHING;
SELECT lastval();
-- A nextval or a plain serial that comes later sets it, also in one transaction.
BEGIN;
INSERT INTO t (id) VALUES (20);
SELECT nextval('tickets');
TABLE ids;
INSERT INTO t (id) VALUES (21);
TABLE ids;
INSERT INTO plain DEFAULT VALUES;
TABLE ids;
COMMIT;
-- One in the insert's own row does not.
INSERT INTO t (n) VALUES (nextval('tickets'));
TABLE ids;
-- A trigger or a function follows its own inserts, and its caller is none the wiser.
CREATE TABLE audit (id innodb_autoinc PRIMARY KEY);
INSERT INTO audit VALUES (500);
CREATE FUNCTION add_audit() RETURNS bigint LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO audit DEFAULT VALUES; RETURN lastval(); END';
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO audit DEFAULT VALUES;
    RAISE NOTICE 'lastval %', lastval();
    INSERT INTO plain DEFAULT VALUES;
    RAISE NOTICE 'lastval %', lastval();
    RETURN NULL;
END $$;
CREATE TRIGGER audit AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION audit();
INSERT INTO t DEFAULT VALUES;
TABLE ids;
SELECT add_audit();
TABLE ids;
DROP TRIGGER audit ON t;
-- A prepared statement reads it afresh.
PREPARE ask AS SELECT lastval();
EXECUTE ask;
INSERT INTO t (id) VALUES (30);
EXECUTE ask;
-- It needs no grant, and outlives the table.
CREATE ROLE regress_writer;
GRANT INSERT ON t TO regress_writer;
SET ROLE regress_writer;
INSERT INTO t DEFAULT VALUES;
SELECT lastval();
RESET ROLE;
DROP VIEW ids;
DROP TABLE t, plain, audit;
SELECT lastval();
DROP SEQUENCE tickets;
SELECT lastval();
DROP FUNCTION audit, add_audit;
DROP ROLE regress_writer;
