-- Two levels of partitions, entered at each.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc2, k int, PRIMARY KEY (id, k)) PARTITION BY LIST (k);
CREATE TABLE middle PARTITION OF t FOR VALUES IN (1, 2) PARTITION BY LIST (k);
CREATE TABLE leaf1 PARTITION OF middle FOR VALUES IN (1);
CREATE TABLE leaf2 (k int NOT NULL, id smallint NOT NULL);
ALTER TABLE middle ATTACH PARTITION leaf2 FOR VALUES IN (2);
INSERT INTO t (k) VALUES (1), (2);
INSERT INTO middle (k) VALUES (2), (1);
COPY middle (k) FROM STDIN;
2
\.
INSERT INTO leaf2 (k) VALUES (2);
SELECT state('t');
-- A trigger on one partition alone sees no id yet, and may set one. The other's rows get theirs.
CREATE FUNCTION choose() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE 'sees %', NEW.id;
    NEW.id := coalesce(TG_ARGV[0]::int, NEW.id);
    RETURN NEW;
END $$;
CREATE TRIGGER choose BEFORE INSERT ON leaf2 FOR EACH ROW EXECUTE FUNCTION choose();
INSERT INTO t (k) VALUES (1), (2), (1) RETURNING id, k;
COPY middle (k) FROM STDIN;
2
1
1
\.
CREATE OR REPLACE TRIGGER choose BEFORE INSERT ON leaf2 FOR EACH ROW EXECUTE FUNCTION choose(40);
INSERT INTO middle (k) VALUES (2), (1) RETURNING id, k;
SELECT state('t');
-- The type widens through the parent.
DROP TRIGGER choose ON leaf2;
INSERT INTO leaf1 VALUES (32767, 1);
INSERT INTO leaf1 (k) VALUES (1);
ALTER TABLE t ALTER id TYPE bigint;
INSERT INTO leaf2 (k) VALUES (2) RETURNING id;
SELECT autoinc.set_next_value('t', 1), max_value FROM autoinc.tables;
-- Where the top level goes by the id, a row that enters below it must fit its bounds.
CREATE TABLE r (id innodb_autoinc, k int, PRIMARY KEY (id, k)) PARTITION BY RANGE (id);
CREATE TABLE r_low PARTITION OF r FOR VALUES FROM (1) TO (3) PARTITION BY LIST (k);
CREATE TABLE r_leaf PARTITION OF r_low DEFAULT;
INSERT INTO r_low (k) VALUES (1);
COPY r_low (k) FROM STDIN;
1
\.
INSERT INTO r_low (k) VALUES (1);
SELECT array_agg(id ORDER BY id) FROM r;
DROP TABLE t, r;
DROP FUNCTION choose;
