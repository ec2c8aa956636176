-- The sequence is the counter.
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, u int UNIQUE);
SELECT format_type(atttypid, NULL), attnotnull, pg_get_expr(adbin, adrelid), pg_get_serial_sequence('t', 'id')
FROM pg_attribute JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) WHERE attrelid = 't'::regclass;
INSERT INTO t VALUES (0, 1), (NULL, 2), (NULL, 3);
SELECT lastval(), currval('t_id_seq'), nextval('t_id_seq'), autoinc.next_value('t');
INSERT INTO t VALUES (NULL, 1), (50, 4), (NULL, 5) ON CONFLICT DO NOTHING;
SELECT lastval(), last_insert_id();
SELECT setval('t_id_seq', 1000), autoinc.next_value('t');
SELECT setval('t_id_seq', 70, false), autoinc.next_value('t');
ALTER SEQUENCE t_id_seq START 7 RESTART 80;
INSERT INTO t DEFAULT VALUES RETURNING id;
SELECT last_value FROM pg_sequences WHERE sequencename = 't_id_seq';
TRUNCATE t RESTART IDENTITY;
SELECT autoinc.next_value('t');
TRUNCATE t;
SELECT autoinc.next_value('t');
ALTER SEQUENCE t_id_seq CYCLE;
ALTER SEQUENCE t_id_seq OWNED BY NONE;
DROP SEQUENCE t_id_seq CASCADE;
INSERT INTO t DEFAULT VALUES;
SELECT autoinc.attach('t', 'id');
INSERT INTO t DEFAULT VALUES RETURNING id;
DROP TABLE t;
