-- What must not take a counter back.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
-- A foreign key that fails at commit, after a TRUNCATE that was undone or given up.
CREATE TABLE parent (id int PRIMARY KEY);
INSERT INTO parent VALUES (1);
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, p int REFERENCES parent DEFERRABLE INITIALLY DEFERRED);
INSERT INTO t (p) VALUES (1), (1), (1);
BEGIN;
SAVEPOINT s;
TRUNCATE t;
INSERT INTO t VALUES (500, 1);
ROLLBACK TO s;
UPDATE t SET p = 2 WHERE id = 1;
COMMIT;
SELECT state('t');
BEGIN;
TRUNCATE t;
INSERT INTO t VALUES (600, 2);
SAVEPOINT s;
SELECT last_value FROM t_id_seq;
ROLLBACK TO s;
COMMIT;
SELECT state('t');

-- Another default draws from the sequence, in whatever way it names that.
CREATE FUNCTION after_truncate() RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    PERFORM setval('t_id_seq', 40);
    TRUNCATE t;
    RETURN autoinc.set_next_value('t', 1);
END $$;
CREATE TABLE other (n bigint DEFAULT nextval('t_id_seq') * 1);
SELECT after_truncate();
ALTER TABLE other ALTER n SET DEFAULT nextval('public.t_id_seq'::text);
SELECT after_truncate();
ALTER TABLE other ALTER n SET DEFAULT nextval(pg_get_serial_sequence('t', 'id'));
SELECT after_truncate();
ALTER TABLE other ALTER n SET DEFAULT nextval('elsewhere.t_id_seq'::text);
SELECT after_truncate();
ALTER TABLE other ALTER n SET DEFAULT nextval(to_regclass('t_id_seq'));
SELECT after_truncate();
CREATE FUNCTION draw() RETURNS bigint RETURN nextval('t_id_seq');
ALTER TABLE other ALTER n SET DEFAULT draw();
SELECT after_truncate();
ALTER TABLE other ALTER n DROP DEFAULT;
CREATE DOMAIN numbered AS bigint DEFAULT nextval('t_id_seq');
SELECT after_truncate();
DROP DOMAIN numbered;
DROP FUNCTION after_truncate, draw;
DROP TABLE other, t, parent;
