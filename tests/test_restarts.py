"""Counters across restarts and crashes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.histories import TABLE, THREE_ROWS, VOLATILE, check_histories, make_histories
from harness.session import Session


@pytest.mark.parametrize("how", ["fast", "immediate", "kill"])
@pytest.mark.parametrize("wal_level", ["replica", "minimal"])
def test_persistent_counters_are_exact(postgres, how, wal_level):
    with postgres.server({"wal_level": wal_level, "max_wal_senders": 0}) as server:
        server.sql(f"BEGIN; {TABLE.format('t')} {THREE_ROWS.format('t')} DELETE FROM t; COMMIT;")
        make_histories(server)
        server.restart(how)
        check_histories(server)
        assert server.sql("INSERT INTO t DEFAULT VALUES RETURNING id") == "4"


def test_prepared_transaction_keeps_its_ids_but_no_lock(server):
    server.sql(TABLE.format("t") + "BEGIN; INSERT INTO t SELECT 50; PREPARE TRANSACTION 'p';")
    assert server.sql("SELECT count(*) FROM pg_locks WHERE locktype = 'object'") == "0"
    server.restart()
    assert server.sql("INSERT INTO t DEFAULT VALUES RETURNING id") == "51"


def test_explicit_id_below_an_uncommitted_counter(server):
    server.sql(TABLE.format("t") + THREE_ROWS.format("t"))
    never_commits = Session(server)
    never_commits("BEGIN; INSERT INTO t VALUES (100)")
    server.sql("INSERT INTO t VALUES (50); DELETE FROM t")
    server.restart()
    assert int(server.sql("SELECT autoinc.next_value('t')")) > 50


def test_torn_page_is_rebuilt(server):
    server.sql(TABLE.format("t") + THREE_ROWS.format("t") + TABLE.format("flusher") + "CHECKPOINT")
    path = server.data / server.sql("SELECT pg_relation_filepath('t_id_seq')")
    server.sql("BEGIN; INSERT INTO t DEFAULT VALUES; ROLLBACK;" + THREE_ROWS.format("flusher"))
    server.kill()
    with path.open("r+b") as file:
        file.write(b"\xff" * 4096)
    server.start()
    assert server.sql("SELECT autoinc.next_value('t')") == "5"


@pytest.mark.parametrize(("setting", "records"), [("", 1), (VOLATILE, 0)])
def test_wal_records_per_transaction(server, setting, records):
    server.sql(setting + TABLE.format("t") + THREE_ROWS.format("t"))
    start = server.sql("SELECT pg_current_wal_insert_lsn()")
    server.sql("BEGIN;" + "INSERT INTO t DEFAULT VALUES;" * 100 + "COMMIT;")
    end = server.sql("SELECT pg_current_wal_flush_lsn()")
    wal = server.client("pg_waldump", "-p", server.data, "-s", start, "-e", end)
    assert wal.count("rmgr: Sequence") == records


@pytest.mark.parametrize("how", ["fast", "kill"])
def test_volatile_counter_starts_from_the_highest_id(server, how):
    server.sql(VOLATILE + TABLE.format("t") + THREE_ROWS.format("t") + TABLE.format("switched"))
    server.sql("DELETE FROM t WHERE id = 3; SELECT autoinc.set_next_value('t', 100)")
    server.sql("INSERT INTO switched VALUES (7); DELETE FROM switched")
    server.sql("SELECT autoinc.set_persistent('switched', true)")
    server.restart(how)
    assert server.sql("SELECT autoinc.next_value('t'), autoinc.next_value('switched')") == "3|8"
    switch = "SELECT autoinc.set_persistent('switched', false), autoinc.next_value('switched')"
    assert server.sql(switch) == "|8"


@pytest.mark.parametrize(
    ("first_use", "next_id"),
    [
        ("SELECT setval('t_id_seq', 70)", 71),
        ("ALTER SEQUENCE t_id_seq RESTART 80", 80),
        ("BEGIN; TRUNCATE t; ROLLBACK", 4),
        ("BEGIN; DELETE FROM t; INSERT INTO t DEFAULT VALUES; ROLLBACK", 5),
        ("SELECT autoinc.detach('t')", 4),
    ],
)
def test_any_first_use_derives_a_volatile_counter(server, first_use, next_id):
    server.sql(VOLATILE + TABLE.format("t") + THREE_ROWS.format("t"))
    server.restart()
    server.sql(first_use)
    assert server.sql("INSERT INTO t DEFAULT VALUES RETURNING id") == str(next_id)


def test_derivation_sees_hidden_rows(server):
    server.sql(
        f"""{VOLATILE} {TABLE.format("secured")} {TABLE.format("prepared")}
        INSERT INTO secured VALUES (10);
        ALTER TABLE secured ENABLE ROW LEVEL SECURITY;
        CREATE POLICY add ON secured FOR INSERT WITH CHECK (true);
        CREATE ROLE app; GRANT INSERT ON secured, prepared TO app;
        BEGIN; INSERT INTO prepared VALUES (20); PREPARE TRANSACTION 'p';"""
    )
    server.restart()
    use = "INSERT INTO {} DEFAULT VALUES; SELECT last_insert_id();"
    script = "SET ROLE app;" + use.format("secured") + use.format("prepared")
    assert server.sql(script).split() == ["11", "21"]


def test_racing_sessions_derive_one_value(server):
    server.sql(VOLATILE + TABLE.format("t") + "INSERT INTO t SELECT generate_series(1, 1000)")
    server.restart()
    control = Session(server)
    control("SELECT pg_advisory_lock(1)")
    race = "DO 'BEGIN PERFORM pg_advisory_lock_shared(1); INSERT INTO t DEFAULT VALUES; END'"
    with ThreadPoolExecutor(8) as pool:
        ids = pool.map(server.sql, [f"{race}; SELECT last_insert_id()"] * 8)
        control.wait_for_waiters(8)
        control("SELECT pg_advisory_unlock(1)")
        assert sorted(map(int, ids)) == list(range(1001, 1009))


def test_terminated_backend_releases_the_lock(server):
    server.sql(TABLE.format("t"))
    control, holder = Session(server), Session(server)
    control("SELECT pg_advisory_lock(1)")
    stuck = "INSERT INTO t (u) SELECT g FROM generate_series(1, 2) g WHERE g = 1 OR {} IS NOT NULL"
    with ThreadPoolExecutor(2) as pool:
        pool.submit(holder, stuck.format("pg_advisory_lock(1)"))
        control.wait_for_waiters(1)
        waiter = pool.submit(server.sql, "INSERT INTO t DEFAULT VALUES RETURNING id")
        control.wait_for_waiters(2)
        control("SELECT pg_terminate_backend(%s)", [holder.pid])
        assert waiter.result() == "2"


def test_insert_during_recovery_is_an_error(server):
    server.sql(TABLE.format("t"))
    server.stop()
    (server.data / "standby.signal").touch(0o644)
    server.start()
    for statement in "INSERT INTO t VALUES (0)", "SELECT autoinc.sync('t')":
        with pytest.raises(RuntimeError, match="read-only|recovery"):
            server.sql(statement)
    assert server.sql("SELECT autoinc.next_value('t')") == "1"
