# An insert that is under way when DETACH PARTITION CONCURRENTLY begins still reaches that partition.

setup {
    CREATE TABLE t (id innodb_autoinc, k int, PRIMARY KEY (id, k)) PARTITION BY LIST (k);
    CREATE TABLE stays PARTITION OF t FOR VALUES IN (1);
    CREATE TABLE leaves PARTITION OF t FOR VALUES IN (2);
}
teardown { DROP TABLE t, leaves; }

session control
step hold { DO 'BEGIN PERFORM pg_advisory_lock(1); END'; }
step release { DO 'BEGIN PERFORM pg_advisory_unlock(1); END'; }
step ids { SELECT id, k FROM t UNION ALL TABLE leaves ORDER BY id; }

session writer
step insert {
    INSERT INTO t (k) SELECT g FROM generate_series(1, 2) g
    WHERE g = 1 OR pg_advisory_xact_lock(1) IS NOT NULL;
}
step insert_after { INSERT INTO t (k) VALUES (1); }

session owner
step detach { ALTER TABLE t DETACH PARTITION leaves CONCURRENTLY; }
step detached { }

permutation hold insert detach(insert) release detached insert_after ids
