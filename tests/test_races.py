"""Races that an isolation spec cannot stage: in the middle of a COPY, or within one index scan."""

import os
from concurrent.futures import ThreadPoolExecutor

import psycopg2.errors
import pytest

from harness.histories import TABLE
from harness.system import wait_until

MOVED = """
CREATE TABLE t (id innodb_autoinc, k int, u int, PRIMARY KEY (id, k)) PARTITION BY LIST (k);
CREATE TABLE loaded PARTITION OF t (UNIQUE (u)) FOR VALUES IN (1);
CREATE TABLE other PARTITION OF t FOR VALUES IN (2);
"""
TRIGGERED = """
CREATE TABLE t (id innodb_autoinc PRIMARY KEY, k int, u int UNIQUE);
CREATE FUNCTION renumber() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.id = 60; RETURN NEW; END';
CREATE TRIGGER renumber BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION renumber();
"""


@pytest.mark.parametrize(
    ("schema", "target", "mode", "rival"),
    [
        pytest.param(MOVED, "loaded", 1, "UPDATE t SET id = 60, k = 2", id="moving_update"),
        pytest.param(TRIGGERED, "t", 1, "UPDATE t SET k = 2", id="trigger_sets_id"),
        pytest.param(MOVED, "loaded", 2, "INSERT INTO t VALUES (60, 2)", id="explicit_id"),
    ],
)
def test_a_copy_that_fails_late_gives_back_nothing_below_a_stored_id(
    db, schema, target, mode, rival
):
    control, loader, other = db.session(), db.session(), db.session()
    control(f"{schema} INSERT INTO t (k) VALUES (1)")
    loader(f"SET autoinc.lock_mode = {mode}")
    reading, writing = os.pipe()
    with ThreadPoolExecutor(1) as pool, open(reading, "rb", 0) as source:
        copy = loader.connection.cursor().copy_expert
        with open(writing, "wb", 0) as sink:
            failure = pool.submit(copy, f"COPY {target} (k, u) FROM STDIN", source)
            # The second row is a duplicate, which stays in the batch until the input ends. The
            # padding pushes the rows through the client's buffer.
            sink.write("".join(f"1\t{u:>200}\n" for u in [0, *range(200)]).encode())
            wait_until(lambda: control("SELECT autoinc.next_value('t')") > 61, "rows have ids")
            done = other.start(rival)
            blockers = f"SELECT pg_blocking_pids({other.pid})"
            wait_until(lambda: done.done() or control(blockers), "the rival ends or waits")
        assert isinstance(failure.exception(), psycopg2.errors.UniqueViolation)
    done.result()
    assert control("SELECT max(id) FROM t") == 60
    assert control("SELECT autoinc.next_value('t')") > 60


@pytest.mark.parametrize("how", ["is_nested", "is_being_detached"])
def test_a_copy_outlives_a_partition_that_it_has_not_locked(db, how):
    control, loader = db.session(), db.session()
    control("""
        CREATE TABLE t (id innodb_autoinc, k int, PRIMARY KEY (id, k)) PARTITION BY LIST (k);
        CREATE TABLE first PARTITION OF t FOR VALUES IN (1);
        CREATE TABLE last PARTITION OF t FOR VALUES IN (2)""")
    if how == "is_nested":
        control("""
            CREATE TABLE middle PARTITION OF t FOR VALUES IN (3) PARTITION BY LIST (k);
            CREATE TABLE old PARTITION OF middle FOR VALUES IN (3)""")
    else:
        reader, detacher = db.session(), db.session()
        control("CREATE TABLE old PARTITION OF t FOR VALUES IN (3)")
        reader("BEGIN; TABLE t")
        detached = detacher.start("ALTER TABLE t DETACH PARTITION old CONCURRENTLY")
        control.wait_until_blocked(detacher)
    reading, writing = os.pipe()
    with ThreadPoolExecutor(1) as pool, open(reading, "rb", 0) as source:
        copy = loader.connection.cursor().copy_expert
        with open(writing, "wb", 0) as sink:
            loaded = pool.submit(copy, "COPY t (k) FROM STDIN", source)
            sink.write(f"{1:>200}\n".encode() * 200)
            wait_until(lambda: control("SELECT autoinc.next_value('t')") > 1, "rows have ids")
            if how == "is_being_detached":
                reader("COMMIT")
                detached.result()
            control("DROP TABLE old")
            sink.write(b"2\n")
        loaded.result()
    assert control("SELECT id FROM last") == 201


def test_max_id_never_misses_a_row_that_is_being_updated(db):
    control, updater = db.session(), db.session()
    control(TABLE.format("t") + "INSERT INTO t VALUES (1, -1), (100, 0)")
    updater("SET synchronous_commit = off")
    # Each update of the unique column makes a new index entry for the id.
    updates = updater.start(
        """DO $$ BEGIN
            FOR n IN 1..20000 LOOP UPDATE t SET u = n WHERE id = 100; COMMIT; END LOOP;
        END $$"""
    )
    lowest = """SELECT min(autoinc.sync(CASE setval('t_id_seq', 1) WHEN 1 THEN 't'::regclass END))
        FROM generate_series(1, 50)"""
    found = {control(lowest)}
    while not updates.done():
        found.add(control(lowest))
    updates.result()
    assert found == {101}


def test_a_deadlock_on_the_lock_logs_both_queries(db):
    control, victim, holder = db.session(), db.session(), db.session()
    control(TABLE.format("t"))
    victim("SET deadlock_timeout = '10ms'; BEGIN; INSERT INTO t (u) VALUES (1)")
    holder("SET deadlock_timeout = '1h'")
    queries = {holder: "INSERT INTO t (u) SELECT 1", victim: "INSERT INTO t (u) VALUES (2)"}
    bulk = holder.start(queries[holder])
    control.wait_until_blocked(holder)
    with pytest.raises(psycopg2.errors.DeadlockDetected):
        victim(queries[victim])
    victim("ROLLBACK")
    bulk.result()
    log = db.server.log.read_text(errors="replace")
    for session, query in queries.items():
        assert f"Process {session.pid}: {query}" in log


def test_truncate_beside_another_table_that_draws_from_the_sequence(db):
    truncater, drawer = db.session(), db.session()
    truncater("""CREATE TABLE invoices (id innodb_autoinc PRIMARY KEY);
        CREATE TABLE refunds (id bigint PRIMARY KEY DEFAULT nextval('invoices_id_seq'))""")
    truncations = truncater.start(
        "DO 'BEGIN FOR i IN 1..300 LOOP TRUNCATE invoices; COMMIT; END LOOP; END'"
    )
    ids = [drawer("INSERT INTO refunds DEFAULT VALUES RETURNING id")]
    while not truncations.done():
        ids.append(drawer("INSERT INTO refunds DEFAULT VALUES RETURNING id"))
    truncations.result()
    assert ids == list(range(1, len(ids) + 1))


def test_ddl_goes_ahead_of_those_who_wait_for_its_table_and_its_sequence(db):
    inserter, locker, alterer = db.session(), db.session(), db.session()
    inserter(TABLE.format("t"))
    inserter("BEGIN; INSERT INTO t (u) VALUES (1)")
    waiting = [
        locker.start("BEGIN; LOCK t; COMMIT"),
        alterer.start("ALTER SEQUENCE t_id_seq START 2"),
    ]
    db.session().wait_for_waiters(2)
    altered = inserter.start("ALTER SEQUENCE t_id_seq SET UNLOGGED; COMMIT")
    wait_until(altered.done, "the sequence is altered")
    assert [it.result() for it in [altered, *waiting]] == [None] * 3
    assert inserter("SELECT persistent FROM autoinc.tables") is False


def test_a_write_to_storage_that_was_rolled_back_gives_nothing_back(db):
    """Another session's insert leaves the old page just as the write has left the new one."""
    failing, other = db.session(), db.session()
    failing("""CREATE TABLE t (id innodb_autoinc PRIMARY KEY,
            parent bigint REFERENCES t DEFERRABLE INITIALLY DEFERRED);
        INSERT INTO t DEFAULT VALUES; ALTER SEQUENCE t_id_seq START 2""")
    failing("""BEGIN; SAVEPOINT s; ALTER SEQUENCE t_id_seq START 1; INSERT INTO t VALUES (3);
        ROLLBACK TO s; SELECT autoinc.next_value('t')""")
    assert other.rows("INSERT INTO t VALUES (NULL), (NULL) RETURNING id") == [(2,), (3,)]
    with pytest.raises(psycopg2.errors.ForeignKeyViolation):
        failing("UPDATE t SET parent = 99 WHERE id = 1; COMMIT")
    assert other("SELECT autoinc.next_value('t')") == 4
