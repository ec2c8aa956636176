-- Under autoinc.emulate an ORM's batch is a simple insert: it reserves as many ids as it has rows.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n int, label text);
CREATE FUNCTION used(statement text) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    TRUNCATE t;
    EXECUTE statement;
    RETURN autoinc.next_value('t') - 1;
END $$;
SET autoinc.emulate = 'mysql-8';
-- Four rows each: a simple insert uses 4 ids, and a bulk one 7.
SELECT used('INSERT INTO t (n) ' || source), source FROM (VALUES
    ('SELECT * FROM unnest(ARRAY[1, 2, 3, 4])'),
    ('SELECT unnest(ARRAY[1, 2, 3, 4])'),
    ('SELECT unnest(ARRAY[[1, 2], [3, 4]])'),
    ('SELECT a FROM unnest(ARRAY[1], ARRAY[1, 2, 3, 4]) u (a, b)'),
    ('SELECT a FROM unnest(ARRAY[1, 2, 3, 4]) WITH ORDINALITY u (a, o) ORDER BY o'),
    ('SELECT a + 1 FROM (VALUES (1), (2), (3), (4)) v (a) ORDER BY a'),
    ('SELECT a FROM (VALUES (1), (2), (3), (4)) v (a) WHERE a > 0'),
    ('SELECT DISTINCT a FROM (VALUES (1), (2), (3), (4), (4)) v (a)'),
    ('SELECT a FROM unnest(ARRAY[1, 2, 3, 4, 5]) a LIMIT 4'),
    ('SELECT a FROM unnest(ARRAY[1, 2, 3, 4, 5]) a OFFSET 1'),
    ('SELECT a FROM unnest(ARRAY[1, 2]) a, unnest(ARRAY[1, 2]) b'),
    ('SELECT generate_series(1, 2) FROM unnest(ARRAY[1, 2])'),
    ('SELECT unnest(ARRAY(SELECT generate_series(1, 4)))'),
    ('SELECT generate_series(1, 4)')
) sources (source);
-- A generic plan counts the rows of each execution. First Django's form, then SQLAlchemy's.
TRUNCATE t;
SET plan_cache_mode = force_generic_plan;
PREPARE arrays(int[], text[]) AS INSERT INTO t (n, label) SELECT * FROM unnest($1, $2);
EXECUTE arrays('{1,2,3,4}', '{a,b,c,d}');
EXECUTE arrays('{1}', '{a,b}');
EXECUTE arrays('{}', NULL);
EXECUTE arrays('{1}', '{a}');
SELECT state('t');
PREPARE ordered(int, int) AS INSERT INTO t (n)
    SELECT p0::int FROM (VALUES ($1, 0), ($2, 1)) AS batch (p0, position) ORDER BY position RETURNING id, n;
EXECUTE ordered(20, 10);
EXECUTE ordered(30, 40);
PREPARE listed(int[], text[]) AS INSERT INTO t (n, label) SELECT unnest($1), unnest($2);
EXECUTE listed('{1}', '{a,b}');
EXECUTE listed('{1,2,3,4}', NULL);
SELECT state('t');
SELECT name, generic_plans, custom_plans FROM pg_prepared_statements ORDER BY name;
-- With explicit ids it does what VALUES does.
TRUNCATE t;
SELECT autoinc.set_next_value('t', 101);
INSERT INTO t (id) SELECT unnest('{1,NULL,5,NULL}'::int[]);
SELECT state('t');
-- So it does through a WITH query.
TRUNCATE t;
WITH batch (id) AS (VALUES (0), (0), (0), (0)) INSERT INTO t (id) SELECT id FROM batch;
SELECT state('t');
-- The same plan is a bulk insert without the setting.
SET autoinc.emulate = off;
TRUNCATE t;
EXECUTE arrays('{1,2,3,4}', '{a,b,c,d}');
SELECT state('t');
DROP TABLE t;
DROP FUNCTION used;
