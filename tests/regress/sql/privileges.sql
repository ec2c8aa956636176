-- Who may do what.
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE ROLE regress_writer;
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n int);
CREATE TABLE secret (id innodb_autoinc PRIMARY KEY);
CREATE TABLE own (id serial PRIMARY KEY);
CREATE TABLE bare (id int);
GRANT INSERT (n), TRIGGER ON t TO regress_writer;
ALTER TABLE own OWNER TO regress_writer;
ALTER TABLE bare OWNER TO regress_writer;
BEGIN;
REVOKE USAGE ON SCHEMA autoinc FROM PUBLIC;
SET LOCAL ROLE regress_writer;
INSERT INTO t (n) VALUES (1), (2);
COPY t (n) FROM STDIN;
3
\.
ROLLBACK;
SET ROLE regress_writer;
SELECT last_insert_id(), autoinc.next_value('t'), array_agg(table_name) FROM autoinc.tables;
\set VERBOSITY terse
SELECT autoinc.next_value('secret');
SELECT autoinc.set_next_value('t', 9);
SELECT autoinc.set_persistent('t', false);
SELECT autoinc.sync('t');
SELECT autoinc.detach('t');
SELECT autoinc.attach('t', 'id', 9);
-- Our functions cannot be aimed at another table.
SELECT autoinc.assign_id();
SELECT autoinc.copied_row();
CREATE TRIGGER x AFTER TRUNCATE ON t EXECUTE FUNCTION autoinc.reset_counter();
CREATE TRIGGER x BEFORE INSERT ON own FOR EACH ROW EXECUTE FUNCTION autoinc.assign_id('secret');
CREATE TRIGGER x BEFORE DELETE ON own FOR EACH ROW EXECUTE FUNCTION autoinc.assign_id();
CREATE TRIGGER x BEFORE INSERT ON bare FOR EACH ROW EXECUTE FUNCTION autoinc.assign_id();
CREATE TRIGGER x BEFORE INSERT ON own FOR EACH ROW EXECUTE FUNCTION autoinc.assign_id();
INSERT INTO own VALUES (1);
SELECT autoinc.detach('own'), autoinc.attach('own', 'id');
INSERT INTO own VALUES (0) RETURNING id;
RESET ROLE;
SELECT autoinc.next_value('secret');
DROP TABLE t, secret, own, bare;
DROP ROLE regress_writer;
