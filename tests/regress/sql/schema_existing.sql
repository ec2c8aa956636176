-- CREATE EXTENSION where a schema autoinc exists, as Rails' schema.rb has it.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
BEGIN;
DROP EXTENSION innodb_autoinc;
CREATE ROLE regress_plain;
CREATE SCHEMA autoinc;
SAVEPOINT empty;
-- It becomes the extension's, and goes with it.
CREATE EXTENSION innodb_autoinc;
CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
INSERT INTO t VALUES (0);
SELECT state('t');
DROP TABLE t;
DROP EXTENSION innodb_autoinc;
SELECT to_regnamespace('autoinc') IS NULL;
ROLLBACK TO empty;
GRANT USAGE ON SCHEMA autoinc TO regress_plain;
CREATE EXTENSION innodb_autoinc;
ROLLBACK TO empty;
-- It must hold nothing.
CREATE FUNCTION autoinc.next_value(text) RETURNS int RETURN 1;
CREATE EXTENSION innodb_autoinc;
ROLLBACK TO empty;
-- Only superusers may be able to put something there.
GRANT CREATE ON SCHEMA autoinc TO regress_plain;
CREATE EXTENSION innodb_autoinc;
ROLLBACK TO empty;
GRANT CREATE ON SCHEMA autoinc TO PUBLIC;
CREATE EXTENSION innodb_autoinc;
ROLLBACK TO empty;
-- An owner can grant itself the right again, and so can a member of the owner.
ALTER SCHEMA autoinc OWNER TO regress_plain;
REVOKE ALL ON SCHEMA autoinc FROM regress_plain;
CREATE EXTENSION innodb_autoinc;
ROLLBACK TO empty;
CREATE ROLE regress_admin SUPERUSER;
ALTER SCHEMA autoinc OWNER TO regress_admin;
ALTER ROLE regress_plain NOINHERIT;
GRANT regress_admin TO regress_plain;
CREATE EXTENSION innodb_autoinc;
ROLLBACK;
