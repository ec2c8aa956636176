# Two workers of pg_restore on two levels of partitions. One makes our trigger, and must take no
# lock beyond PostgreSQL's own while the other attaches an index.

setup {
    CREATE TABLE t (id bigserial, k int NOT NULL) PARTITION BY LIST (k);
    CREATE TABLE middle PARTITION OF t FOR VALUES IN (1) PARTITION BY HASH (id);
    CREATE TABLE leaf PARTITION OF middle FOR VALUES WITH (MODULUS 1, REMAINDER 0);
    ALTER TABLE ONLY t ADD PRIMARY KEY (id, k);
    ALTER TABLE ONLY middle ADD PRIMARY KEY (id, k);
    ALTER TABLE ONLY leaf ADD PRIMARY KEY (id, k);
    ALTER INDEX t_pkey ATTACH PARTITION middle_pkey;
    INSERT INTO t VALUES (7, 1);
    ALTER SEQUENCE t_id_seq RESTART 8;
    CREATE TRIGGER autoinc_update AFTER UPDATE OF id ON t
        FOR EACH ROW EXECUTE FUNCTION autoinc.follow_update();
}
teardown { DROP TABLE t; }

session triggers
step create {
    BEGIN;
    CREATE TRIGGER "~autoinc_insert" BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION autoinc.assign_id();
}
step enable { ALTER TABLE t ENABLE ALWAYS TRIGGER "~autoinc_insert"; }
step commit { COMMIT; }

session indexes
step attach { ALTER INDEX middle_pkey ATTACH PARTITION leaf_pkey; }
step insert { INSERT INTO t VALUES (0, 1) RETURNING id; }

permutation create attach enable commit insert
