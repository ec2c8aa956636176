# Under emulation, DDL waits where it would for a serial, and deadlocks with nobody.

setup {
    CREATE TABLE t (id serial, n int);
    CREATE TABLE managed (id innodb_autoinc4 PRIMARY KEY);
    CREATE TABLE p (k int) PARTITION BY LIST (k);
    CREATE TABLE rest PARTITION OF p DEFAULT;
    CREATE TABLE one (k int);
    CREATE TABLE earlier (n serial);
    CREATE TABLE whole (id innodb_autoinc4 PRIMARY KEY) PARTITION BY RANGE (id);
}
teardown { DROP TABLE t, managed, p, earlier, whole; DROP TABLE IF EXISTS one; }

session app
setup { SET autoinc.emulate = 'mysql-8'; }
step draw { BEGIN; SELECT nextval('t_id_seq'), nextval('managed_id_seq'); }
step insert { INSERT INTO t VALUES (5); INSERT INTO managed VALUES (5); }
step clear { BEGIN; DELETE FROM rest; }
step move { INSERT INTO one VALUES (1); }
step index { BEGIN; CREATE INDEX ON t (n); }
step read { BEGIN; SELECT count(*) FROM managed; }
step commit { COMMIT; }
step plain { INSERT INTO earlier DEFAULT VALUES; }
step routine { DO 'BEGIN INSERT INTO managed DEFAULT VALUES; END'; }
step lastval { SELECT lastval(); }

session ddl
setup { SET autoinc.emulate = 'mysql-8'; SET client_min_messages = warning; }
step key { ALTER TABLE t ADD PRIMARY KEY (id); }
step widen { ALTER TABLE managed ALTER id TYPE bigint; }
step cache { ALTER SEQUENCE managed_id_seq CACHE 10; }
step attach { ALTER TABLE p ATTACH PARTITION one FOR VALUES IN (1); }
step lead { CREATE INDEX ON t (id); }
step own { ALTER SEQUENCE managed_id_seq OWNED BY managed.id; }
step join { ALTER TABLE whole ATTACH PARTITION managed DEFAULT; }
step restart { BEGIN; TRUNCATE earlier RESTART IDENTITY; }
step undo { ROLLBACK; }
step look { SELECT table_name, next_value, max_value FROM autoinc.tables ORDER BY table_name::text; }

# A transaction that has drawn an id goes on to insert.
permutation draw key insert commit look
permutation draw widen insert commit look
permutation draw cache insert commit look
permutation draw join insert commit look
# Two index builds share the table, so neither may wait for the other. It stays plain.
permutation index lead insert commit look
# This changes nothing, and does not wait for a reader.
permutation read own commit
# PostgreSQL locks the default partition before the newcomer.
permutation clear attach move commit
# Keeping the caller's lastval() does not wait for the sequence that it came from.
permutation plain restart routine lastval undo
