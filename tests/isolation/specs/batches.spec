# "Lock the parent, add a child" beside an ORM's batch, which is simple and so holds no AUTO-INC lock.

setup {
    CREATE TABLE parent (k int PRIMARY KEY);
    INSERT INTO parent VALUES (1);
    CREATE TABLE t (id innodb_autoinc PRIMARY KEY, k int REFERENCES parent, u int UNIQUE);
}
teardown { DROP TABLE t, parent; }

session locker
setup { SET autoinc.emulate = 'mysql-5.7'; }
step lock { BEGIN; SELECT k FROM parent FOR UPDATE; }
step add { INSERT INTO t (k, u) VALUES (1, 1) RETURNING id; }
step add_more { INSERT INTO t (k) VALUES (1) RETURNING id; }
step commit { COMMIT; }

session orm
setup { SET autoinc.emulate = 'mysql-5.7'; }
step arrays { INSERT INTO t (k) SELECT * FROM unnest(ARRAY[1, 1]) RETURNING id; }
step ordered {
    INSERT INTO t (u) SELECT u FROM (VALUES (1, 0), (2, 1)) v (u, n) ORDER BY n
    ON CONFLICT DO NOTHING RETURNING id;
}

permutation lock arrays add commit
permutation lock add ordered add_more commit
