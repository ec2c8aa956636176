# As for a serial, TRUNCATE waits for nobody who has only used the sequence, nor they for it.

setup {
    CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
    INSERT INTO t VALUES (10);
}
teardown { DROP TABLE t; }

session user
step insert { INSERT INTO t DEFAULT VALUES RETURNING id; }
step begin { BEGIN; }
step sequences { SELECT last_value FROM pg_sequences WHERE sequencename = 't_id_seq'; }
step lastval { SELECT lastval(); }
step nextval { SELECT nextval('t_id_seq'); }
step undone { SAVEPOINT s; INSERT INTO t VALUES (20); ROLLBACK TO s; }
step count { SELECT count(*) FROM t; }
step commit { COMMIT; }

session owner
step begin2 { BEGIN; }
step truncate { TRUNCATE t; }
step commit2 { COMMIT; }

permutation begin sequences truncate count sequences insert commit
permutation insert begin lastval truncate count lastval commit
permutation begin undone truncate insert commit
# Until the commit others see the old counter. An id that they draw from it is not offered again.
permutation begin2 truncate sequences commit2 insert
permutation begin2 truncate nextval commit2 insert
