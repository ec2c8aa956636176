-- Under autoinc.emulate, DDL that a serial allows, in unusual circumstances.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
SET autoinc.emulate = 'mysql-8';
CREATE VIEW managed AS SELECT table_name::text, column_name, next_value FROM autoinc.tables ORDER BY 1;

-- The parent's key is built partition by partition.
CREATE TABLE p (id serial, k int NOT NULL) PARTITION BY LIST (k);
CREATE TABLE one PARTITION OF p FOR VALUES IN (1);
INSERT INTO p VALUES (9, 1);
ALTER TABLE ONLY p ADD PRIMARY KEY (id, k);
ALTER TABLE one ADD PRIMARY KEY (id, k);
ALTER INDEX p_pkey ATTACH PARTITION one_pkey;
TABLE managed;

-- The newcomer has deferred checks to come.
CREATE TABLE parent (k int PRIMARY KEY);
INSERT INTO parent VALUES (2);
CREATE TABLE two (id int NOT NULL, k int NOT NULL REFERENCES parent DEFERRABLE INITIALLY DEFERRED, PRIMARY KEY (id, k));
BEGIN;
INSERT INTO two VALUES (20, 2);
ALTER TABLE p ATTACH PARTITION two FOR VALUES IN (2);
COMMIT;
INSERT INTO two (k) VALUES (2) RETURNING id;
DROP TABLE p, parent;

-- A new column takes the key's place: with a sequence of its own, or with the old one's.
CREATE TABLE t (id serial PRIMARY KEY);
INSERT INTO t VALUES (5);
ALTER TABLE t ADD n bigserial;
ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (n);
TABLE managed;
ALTER TABLE t DROP id, ADD wide bigint NOT NULL DEFAULT 7;
ALTER SEQUENCE t_n_seq OWNED BY t.wide;
ALTER TABLE t ALTER wide SET DEFAULT nextval('t_n_seq');
ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (wide);
ALTER TABLE t DROP n;
TABLE managed;
DROP TABLE t;

-- An index that cannot give the highest id, built concurrently.
CREATE TABLE t (id serial);
CREATE INDEX CONCURRENTLY ON t USING brin (id);
DROP TABLE t;

-- The owner lacks rights that only our triggers would need.
CREATE ROLE regress_owner;
BEGIN;
CREATE TABLE t (id serial PRIMARY KEY);
CREATE TABLE child () INHERITS (t);
ALTER TABLE t OWNER TO regress_owner;
REVOKE TRIGGER ON t FROM regress_owner;
REVOKE USAGE ON SCHEMA autoinc FROM PUBLIC;
SET LOCAL ROLE regress_owner;
ALTER SEQUENCE t_id_seq CACHE 5;
ALTER SEQUENCE t_id_seq CACHE 1;
RESET ROLE;
TABLE managed;
ROLLBACK;
DROP ROLE regress_owner;
DROP VIEW managed;
