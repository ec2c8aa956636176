# ATTACH PARTITION shuts readers out of the default partition, so it must not wait for a bulk insert.

setup {
    CREATE TABLE t (id innodb_autoinc, k int, PRIMARY KEY (id, k)) PARTITION BY LIST (k);
    CREATE TABLE busy PARTITION OF t FOR VALUES IN (1);
    CREATE TABLE others PARTITION OF t DEFAULT;
    CREATE TABLE newcomer (id bigint NOT NULL, k int NOT NULL);
}
teardown { DROP TABLE t; }

session control
step hold { DO 'BEGIN PERFORM pg_advisory_lock(1); END'; }
step release { DO 'BEGIN PERFORM pg_advisory_unlock(1); END'; }
step read { SELECT id, k FROM t ORDER BY id; }

session writer
step bulk {
    INSERT INTO t (k) SELECT 1 FROM generate_series(1, 2) g
    WHERE g = 1 OR pg_advisory_xact_lock(1) IS NOT NULL;
}
step insert { INSERT INTO t (k) VALUES (1) RETURNING id; }

session owner
step fill { INSERT INTO newcomer VALUES (50, 2); }
step attach { ALTER TABLE t ATTACH PARTITION newcomer FOR VALUES IN (2); }

permutation hold bulk attach read release insert read
# The counter has to move, too.
permutation fill hold bulk attach read release insert read
