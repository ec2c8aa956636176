# An id that fails a foreign key moves nothing, unless another row has an id that depends on it.

setup {
    CREATE TABLE parent (k int PRIMARY KEY);
    INSERT INTO parent VALUES (1);
    CREATE TABLE t (id innodb_autoinc PRIMARY KEY, k int REFERENCES parent);
    INSERT INTO t VALUES (1, NULL);
}
teardown { DROP TABLE t, parent; }

session remover
step delete { BEGIN; DELETE FROM parent; }
step commit { COMMIT; }

session failing
step insert { INSERT INTO t VALUES (100, 1); }
step next { SELECT max(id), autoinc.next_value('t') FROM t; }

session other
step generate { INSERT INTO t DEFAULT VALUES; }
step explicit { INSERT INTO t VALUES (50); }
step update { UPDATE t SET id = 50; }

permutation delete insert commit next
permutation delete insert generate commit next
permutation delete insert explicit commit next
permutation delete insert update commit next
