-- CREATE TABLE ... LIKE a managed table.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE VIEW managed AS SELECT table_name::text, column_name, next_value, persistent FROM autoinc.tables ORDER BY 1;
SET autoinc.emulate = 'mysql-8';
CREATE TABLE orders (id bigserial PRIMARY KEY);
CREATE TABLE customers (customer bigserial PRIMARY KEY);
CREATE TEMP TABLE scratch (id bigserial PRIMARY KEY);
INSERT INTO orders VALUES (9);

CREATE TABLE history (entry bigserial PRIMARY KEY, LIKE orders INCLUDING DEFAULTS);
CREATE TABLE report (LIKE orders INCLUDING DEFAULTS, LIKE customers INCLUDING ALL);
CREATE TABLE lasting (LIKE scratch INCLUDING ALL);
CREATE TABLE keyed_later (LIKE orders INCLUDING DEFAULTS);
ALTER TABLE keyed_later ADD entry serial PRIMARY KEY;
TABLE managed;

CREATE SCHEMA both_at_once CREATE TABLE model (id serial PRIMARY KEY) CREATE TABLE copy (LIKE model INCLUDING ALL);
SELECT * FROM managed WHERE table_name LIKE 'both%';
DROP TABLE both_at_once.model, both_at_once.copy;
DROP SCHEMA both_at_once;

-- The manual's way to share the counter all the same.
CREATE TABLE staging (LIKE orders INCLUDING DEFAULTS);
SELECT autoinc.detach('staging');
ALTER TABLE staging ALTER id SET DEFAULT nextval('orders_id_seq');
INSERT INTO staging DEFAULT VALUES RETURNING id;
INSERT INTO orders DEFAULT VALUES RETURNING id;

DROP VIEW managed;
DROP TABLE history, report, lasting, keyed_later, staging, scratch, orders, customers;
