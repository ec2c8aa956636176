-- autoinc.emulate supplies the settings that nobody has set, and SHOW tells the value in force.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE VIEW in_force AS
SELECT string_agg(substr(name, 9) || '=' || current_setting(name), ' ' ORDER BY name COLLATE "C"),
       bool_and(setting = current_setting(name))
FROM pg_settings
WHERE substr(name, 9) IN ('lock_mode', 'manage_new_tables', 'persistent', 'update_advances_counter');
TABLE in_force;
SET autoinc.emulate = 'mysql-5.7';
TABLE in_force;
SET autoinc.emulate = 'mariadb';
TABLE in_force;
SET autoinc.emulate = 'mysql-8';
TABLE in_force;
SHOW autoinc.lock_mode;
SET autoinc.emulate = 'mysql-6';
-- A value that was set wins, even the built-in default, and whichever came first.
SET autoinc.lock_mode = 1;
SET autoinc.manage_new_tables = off;
SET autoinc.persistent = on;
TABLE in_force;
SET autoinc.emulate = 'mysql-5.7';
TABLE in_force;
RESET ALL;
SET autoinc.emulate = 'mysql-8';
TABLE in_force;
-- It stops winning when it is reset, rolled back or out of scope.
SET autoinc.lock_mode = 0;
RESET autoinc.lock_mode;
SHOW autoinc.lock_mode;
BEGIN;
SET autoinc.lock_mode = 1;
ROLLBACK;
SHOW autoinc.lock_mode;
BEGIN;
SET LOCAL autoinc.emulate = 'mysql-5.7';
SHOW autoinc.persistent;
COMMIT;
SHOW autoinc.persistent;
CREATE FUNCTION mode_inside() RETURNS text SET autoinc.lock_mode = 1 RETURN current_setting('autoinc.lock_mode');
SELECT mode_inside(), current_setting('autoinc.lock_mode');
-- Anybody may set it, and what is shown is what happens.
CREATE ROLE regress_plain;
SET ROLE regress_plain;
SET autoinc.emulate = 'mysql-5.7';
RESET ROLE;
CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
INSERT INTO t VALUES (0);
UPDATE t SET id = 9;
SELECT next_value, persistent FROM autoinc.tables;
DROP TABLE t;
DROP VIEW in_force;
DROP FUNCTION mode_inside;
DROP ROLE regress_plain;
