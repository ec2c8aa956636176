"""Many tables, many rows and many statements."""

import re

import pytest

from harness.session import Session

pytestmark = pytest.mark.once


def for_tables(session, count, statement):
    session(
        f"""DO $$ BEGIN FOR i IN 1..{count} LOOP
            EXECUTE format($f${statement}$f$, i);
            IF i % 100 = 0 THEN COMMIT; END IF;
        END LOOP; END $$"""
    )


def test_20000_tables_in_four_databases(postgres):
    used = "SELECT sum(allocated_size) FROM pg_shmem_allocations WHERE name ~ 'autoinc'"
    with postgres.server() as server:
        before = server.sql(used)
        for number in range(4):
            server.sql(f"CREATE DATABASE d{number}")
            session = Session(server, f"d{number}")
            session(f"CREATE EXTENSION innodb_autoinc; SET autoinc.persistent = {number % 2}")
            for_tables(session, 5000, "CREATE TABLE t%s (id innodb_autoinc PRIMARY KEY)")
            for_tables(session, 5000, "INSERT INTO t%s SELECT")
            assert session("SELECT count(*) FROM autoinc.tables WHERE next_value = 2") == 5000
        for number in range(4):
            server.sql(f"DROP DATABASE d{number} WITH (FORCE)")
        assert 0 < int(server.sql(used)) == int(before) < 20_000


def test_10000_tables_in_one_migration(postgres):
    attach_all = "SELECT count(*) FROM autoinc.attach_all('public') WHERE action = 'attached'"
    with postgres.server() as server:
        for_tables(Session(server), 10000, "CREATE TABLE t%s (id serial PRIMARY KEY)")
        with pytest.raises(RuntimeError, match="(?s)lock table is full.*max_locks_per_transaction"):
            server.sql(attach_all)
        assert server.sql("SELECT count(*) FROM autoinc.tables") == "0"
        server.configure({"max_locks_per_transaction": 512})
        server.stop()
        server.start()
        assert server.sql(attach_all) == "10000"


@pytest.mark.parametrize(
    ("work", "count"),
    [
        ("INSERT INTO t SELECT FROM (SELECT generate_series(1, {})) g", 10_000_000),
        ("DO 'BEGIN FOR i IN 1..{} LOOP INSERT INTO t VALUES (0), (0); END LOOP; END'", 1_000_000),
        ("COPY t FROM PROGRAM 'yes 0 | head -n {}'", 2_000_000),
    ],
)
def test_memory_stays_flat(db, work, count):
    session = db.session()
    session("CREATE UNLOGGED TABLE t (id innodb_autoinc PRIMARY KEY); SET jit = off")
    session("ALTER TABLE t DROP CONSTRAINT t_pkey")
    # Measured from inside the statement, before its memory is freed.
    session(
        """CREATE FUNCTION measure() RETURNS boolean STABLE LANGUAGE sql
            RETURN set_config('test.status', pg_read_file('/proc/self/status'), false) <> '';
        ALTER TABLE t ADD CHECK (id % 50000 <> 0 OR measure())"""
    )

    def kilobytes_after(count):
        session(work.format(count))
        return int(re.search(r"RssAnon:\s*(\d+)", session("SHOW test.status"))[1])

    small = kilobytes_after(100_000)
    assert kilobytes_after(count) - small < 2048


def test_open_transactions_leave_buffers_free(postgres):
    with postgres.server({"shared_buffers": "128kB"}) as server:
        sessions = [Session(server) for _ in range(8)]
        tables = [[f"t{it.pid}_{n}" for n in range(4)] for it in sessions]
        server.sql(
            "".join(f"CREATE TABLE {t} (id innodb_autoinc UNIQUE);" for t in sum(tables, []))
        )
        for session, own in zip(sessions, tables, strict=True):
            session("BEGIN")
            assert [session(f"INSERT INTO {t} VALUES (0) RETURNING id") for t in own] == [1] * 4
