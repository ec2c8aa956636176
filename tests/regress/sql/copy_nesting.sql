-- COPY inside COPY, and COPY whose error is caught.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n int);
CREATE TABLE side (id innodb_autoinc PRIMARY KEY, u int UNIQUE);
CREATE FUNCTION load_side() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('COPY side (u) FROM PROGRAM %L', 'echo ' || NEW.n);
    RETURN NEW;
EXCEPTION WHEN unique_violation THEN
    RETURN NEW;
END $$;
CREATE TRIGGER load_side BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION load_side();
-- Each inner COPY has a subtransaction, and the second fails.
COPY t (n) FROM STDIN;
1
1
2
\.
SELECT state('t'), state('side');
-- A SQL function's COPY fails before its first row, at it, and after it. Its caller goes on.
DROP TRIGGER load_side ON t;
TRUNCATE t, side;
CREATE FUNCTION no_file() RETURNS void LANGUAGE sql AS $$ COPY side (u) FROM '/no/such/file' $$;
CREATE FUNCTION bad_first() RETURNS void LANGUAGE sql AS $$ COPY side (u) FROM PROGRAM 'echo x' $$;
CREATE FUNCTION bad_second() RETURNS void LANGUAGE sql AS $$ COPY side (u) FROM PROGRAM 'echo 1; echo x' $$;
CREATE FUNCTION survive(loader text) RETURNS int LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT %I()', loader);
    RETURN 0;
EXCEPTION WHEN undefined_file OR invalid_text_representation THEN
    RETURN 1;
END $$;
CREATE FUNCTION survive_in_sql(loader text) RETURNS bigint LANGUAGE sql
    AS 'SELECT survive(loader); INSERT INTO side DEFAULT VALUES RETURNING id';
BEGIN;
SELECT survive_in_sql('no_file');
SELECT survive_in_sql('bad_first');
SELECT survive_in_sql('bad_second');
INSERT INTO t (n) VALUES (survive('no_file')), (survive('bad_first')), (survive('bad_second'));
-- The default is back for those who do not insert, and the next COPY starts afresh.
UPDATE side SET id = DEFAULT WHERE id = 1;
COPY side (u) FROM STDIN;
9
\.
COMMIT;
SELECT state('t'), state('side');
-- The failing COPY is into the table that the outer one is filling.
TRUNCATE side;
ALTER TABLE side ADD CHECK (u IS DISTINCT FROM 8 OR survive('bad_first') + survive('no_file') = 2);
COPY side (u) FROM STDIN;
7
8
9
\.
SELECT state('side');
DROP TABLE t, side;
DROP FUNCTION load_side, no_file, bad_first, bad_second, survive, survive_in_sql;
