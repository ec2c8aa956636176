-- Whose insert ids a routine sets, however it comes to be called.
\pset format unaligned
\pset tuples_only on
SET autoinc.emulate = 'mysql-8';
CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
CREATE VIEW ids AS SELECT last_insert_id(), mysql_insert_id(), lastval();
CREATE FUNCTION add_row() RETURNS bigint LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO t DEFAULT VALUES; RETURN last_insert_id(); END';
INSERT INTO t DEFAULT VALUES;
-- In an argument of EXECUTE.
PREPARE show (bigint) AS SELECT $1;
EXECUTE show(add_row());
TABLE ids;
-- A procedure sets its caller's last-insert id, but not its caller's insert id.
CREATE PROCEDURE add_two() LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO t VALUES (50); INSERT INTO t DEFAULT VALUES; END';
CREATE FUNCTION call_it() RETURNS ids LANGUAGE plpgsql
    AS 'BEGIN CALL add_two(); RETURN (SELECT ids FROM ids); END';
SELECT call_it();
TABLE ids;
-- Among subtransactions that leave their memory behind, and others that fail.
CREATE FUNCTION add_many() RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    FOR n IN 1..20 LOOP
        BEGIN
            INSERT INTO t DEFAULT VALUES;
            PERFORM pg_notify('added', n::text), add_row(), 1 / (n % 5);
        EXCEPTION WHEN division_by_zero THEN NULL;
        END;
    END LOOP;
    INSERT INTO t DEFAULT VALUES;
    PERFORM add_row();
    RETURN (SELECT max(id) FROM t) - last_insert_id();
END $$;
SELECT add_many(), add_many();
TABLE ids;
DROP ROUTINE add_row, add_two, call_it, add_many;
DROP VIEW ids;
DROP TABLE t;
