-- Under autoinc.emulate, more moves a partitioned table's counter than another's.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
SET autoinc.emulate = 'mysql-5.7';
CREATE TABLE p (id innodb_autoinc PRIMARY KEY, u int) PARTITION BY HASH (id);
CREATE TABLE p0 PARTITION OF p FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE p1 PARTITION OF p FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO p VALUES (1), (2);
-- An update moves the counter, also in 5.7.
UPDATE p SET id = 50 WHERE id = 2;
SELECT state('p');
-- So does a duplicate.
SELECT setval('p_id_seq', 1);
INSERT INTO p VALUES (50) ON CONFLICT DO NOTHING;
SELECT state('p');
DROP TABLE p;
