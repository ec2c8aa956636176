# A statement gives ids back only if nobody has relied on the counter since it moved it.

setup {
    CREATE TABLE t (id innodb_autoinc PRIMARY KEY, n int NOT NULL) PARTITION BY HASH (id);
    CREATE TABLE t0 PARTITION OF t FOR VALUES WITH (MODULUS 1, REMAINDER 0);
    INSERT INTO t VALUES (-1, 0);
    CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NEW; END';
    CREATE TRIGGER pause BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.n IS NULL OR NEW.n = 4)
        EXECUTE FUNCTION pause();
}
teardown { DROP TABLE t; DROP FUNCTION pause; }

session other
step hold { DO 'BEGIN PERFORM pg_advisory_lock(1); END'; }
step release { DO 'BEGIN PERFORM pg_advisory_unlock(1); END'; }
step explicit { INSERT INTO t VALUES (6, 0); }
step update { UPDATE t SET id = 6 WHERE id = -1; }
step nextval { SELECT nextval('t_id_seq'); }
step generate { INSERT INTO t (n) VALUES (0) RETURNING id; }

session giver
setup { RESET ALL; }
step emulate { SET autoinc.emulate = 'mysql-5.7'; }
step not_null { INSERT INTO t (n) VALUES (NULL), (0), (0), (0), (0), (0), (0); }
step bulk { INSERT INTO t (n) SELECT generate_series(1, 4); }
step next { SELECT max(id), autoinc.next_value('t') FROM t; }

# The first row breaks NOT NULL, having reserved 1 to 7.
permutation hold not_null release next
permutation hold not_null explicit release next
permutation hold not_null update release next
permutation hold not_null nextval release next
# A bulk insert into a partitioned table has reserved up to 7, and makes nobody wait.
permutation emulate hold bulk release next
permutation emulate hold bulk explicit release next
permutation emulate hold bulk update release next
permutation emulate hold bulk generate release next
