-- A default that draws from somebody else's sequence gives no right to read or move it.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE SEQUENCE invoices START 8128;
SELECT nextval('invoices');
CREATE ROLE regress_tenant;
CREATE SCHEMA tenant AUTHORIZATION regress_tenant;
SET ROLE regress_tenant;
CREATE TABLE tenant.t (id bigint PRIMARY KEY DEFAULT nextval('public.invoices'));
SELECT autoinc.attach('tenant.t', 'id');
SELECT autoinc.attach('tenant.t', 'id', max_value => 1);
SELECT * FROM autoinc.attach_all('tenant', dry_run => true);
SELECT * FROM autoinc.import_counters(
    '{"tables": [{"table": "t", "column": "id", "next_value": 9000}]}', 'tenant', dry_run => true);
RESET ROLE;
-- Nor does a dry run on another role's schema show its counters.
CREATE TABLE secret (id serial PRIMARY KEY);
INSERT INTO secret VALUES (8128);
SET ROLE regress_tenant;
SELECT * FROM autoinc.attach_all('public', dry_run => true);
SELECT count(*) FROM autoinc.table_status('secret');
RESET ROLE;
SELECT nextval('invoices');
DROP TABLE tenant.t, secret;
DROP SCHEMA tenant;
DROP SEQUENCE invoices;
DROP ROLE regress_tenant;
