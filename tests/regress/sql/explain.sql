-- A plan shows nothing of the extension's, and explaining it uses no id.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, u int UNIQUE);
CREATE TABLE source (n int);
EXPLAIN (VERBOSE, COSTS OFF) INSERT INTO t (u) VALUES (1);
EXPLAIN (VERBOSE, COSTS OFF) INSERT INTO t VALUES (0, 1), (7, 2) RETURNING id;
EXPLAIN (VERBOSE, COSTS OFF) INSERT INTO t (u) SELECT n FROM source;
EXPLAIN (VERBOSE, COSTS OFF) INSERT INTO t (u) VALUES (1) ON CONFLICT (u) DO UPDATE SET u = 2;
SET autoinc.emulate = 'mysql-8';
EXPLAIN (VERBOSE, COSTS OFF) INSERT INTO t (u) SELECT * FROM unnest('{1,2}'::int[]);
SELECT state('t');
-- ANALYZE runs the statement, and counts its rows right.
DO $$
DECLARE
    report json;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) INSERT INTO t (u) VALUES (1), (2), (3)' INTO report;
    RAISE NOTICE '% rows, triggers %',
        round((report #>> '{0,Plan,Plans,0,Actual Rows}')::numeric), (report #> '{0,Triggers}')::jsonb;
END $$;
SELECT state('t');
DROP TABLE t, source;
