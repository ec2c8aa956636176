-- A row that fails a foreign key, in upserts, partitions and updates, and by another's doing.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE parent (k int PRIMARY KEY);
INSERT INTO parent VALUES (1);
CREATE TABLE t (id innodb_autoinc4 PRIMARY KEY, k int REFERENCES parent, u int UNIQUE);
INSERT INTO t VALUES (0, 1, 1);
\set VERBOSITY sqlstate
-- A skipped row comes first, so the failing row is not the statement's first.
INSERT INTO t VALUES (5, 1, 1), (6, 1, 2), (2147483647, 9, 3) ON CONFLICT DO NOTHING;
SELECT state('t');
INSERT INTO t VALUES (2147483647, 9, 3) ON CONFLICT (u) DO UPDATE SET k = 1;
SELECT state('t');
MERGE INTO t USING (VALUES (10, 1), (2147483647, 9)) v (id, k) ON false
    WHEN NOT MATCHED THEN INSERT VALUES (v.id, v.k);
SELECT state('t');
-- The row that fails is one that a trigger wrote to another table, after ours was stored.
CREATE TABLE audit (k int REFERENCES parent);
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO audit VALUES (9); RETURN NULL; END';
CREATE TRIGGER audit AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION audit();
INSERT INTO t VALUES (20, 1);
SELECT state('t');
-- A row may refer to one that its statement has just stored.
CREATE TABLE tree (id innodb_autoinc4 PRIMARY KEY, up int REFERENCES tree);
INSERT INTO tree VALUES (NULL, NULL), (NULL, 1), (2147483647, 9);
SELECT state('tree');
-- The rows go to different partitions.
CREATE TABLE p (id innodb_autoinc4 PRIMARY KEY, k int REFERENCES parent) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF p FOR VALUES FROM (1) TO (100);
CREATE TABLE high PARTITION OF p DEFAULT;
INSERT INTO p VALUES (30, 1), (2147483647, 9), (40, 1);
SELECT autoinc.next_value('p');
COPY p FROM STDIN;
200	1
50	9
300	1
\.
SELECT autoinc.next_value('p');
DROP TABLE t, audit, tree, p, parent;
DROP FUNCTION audit;
