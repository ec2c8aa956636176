-- Sequence functions in the transaction of a TRUNCATE. They may leave a gap, never a repeat.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
INSERT INTO t VALUES (10);
BEGIN;
TRUNCATE t;
INSERT INTO t VALUES (0);
SELECT currval('t_id_seq'), lastval();
SELECT nextval('t_id_seq') AS drawn \gset
INSERT INTO t VALUES (0) RETURNING :drawn > 1, id > :drawn;
COMMIT;
SELECT autoinc.next_value('t') > max(id) FROM t;
-- setval is kept, whether it is above the old counter or below.
BEGIN;
TRUNCATE t;
SELECT setval('t_id_seq', 100);
INSERT INTO t VALUES (0);
COMMIT;
SELECT state('t');
BEGIN;
TRUNCATE t;
INSERT INTO t VALUES (1), (2);
SELECT setval('t_id_seq', 5);
COMMIT;
SELECT state('t');
-- So is one to the very value that the sequence had, as when fixtures are loaded again.
BEGIN;
TRUNCATE t;
SELECT setval('t_id_seq', 5);
COMMIT;
SELECT state('t');
BEGIN;
TRUNCATE t;
ALTER SEQUENCE t_id_seq RESTART 70;
INSERT INTO t VALUES (0);
COMMIT;
SELECT state('t');
-- After a rollback the counter is above the rows that are back.
BEGIN;
TRUNCATE t;
SELECT nextval('t_id_seq') > 0;
ROLLBACK;
BEGIN;
TRUNCATE t RESTART IDENTITY;
INSERT INTO t VALUES (0) RETURNING id;
ROLLBACK;
SELECT autoinc.next_value('t') > max(id) FROM t;
-- Once it has committed, the sequence shows the restart.
TRUNCATE t;
SELECT nextval('t_id_seq');
DROP TABLE t;
