"""What docs/mysql-statements.md says of PgBouncer's transaction mode."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

import pytest

from harness.applications import steps
from harness.pgbouncer import pgbouncer

INSERT = "INSERT INTO t VALUES (NULL) RETURNING id"
READ = "SELECT last_insert_id(), mysql_insert_id(), lastval()"
INCREMENT = "autoinc.auto_increment_increment"


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def pool(emulated, cleanup):
    """Starts a pool. By default it has one connection, which each client is thus sure to share."""
    emulated.sql("CREATE TABLE t (id serial PRIMARY KEY)")

    def start(size=1, **settings):
        bouncer = pgbouncer(emulated.port, emulated.user, {"default_pool_size": size} | settings)
        return replace(emulated, port=cleanup.enter_context(bouncer))

    return start


@pytest.mark.parametrize("reset", [0, 1])
def test_a_transaction_reads_its_own_id(pool, reset):
    pooled, clients, turns = pool(3, server_reset_query_always=reset), 8, 50

    def work(_):
        ids = []
        with pooled.client() as client:
            for _ in range(turns):
                client.sql("BEGIN")
                [(id,)] = client.sql(INSERT)
                assert client.sql(READ) == [(id, id, id)]
                client.sql("COMMIT")
                ids.append(id)
        return ids

    with ThreadPoolExecutor(clients) as threads:
        ids = sum(threads.map(work, range(clients)), [])
    assert sorted(ids) == list(range(1, clients * turns + 1))


def test_an_application_that_uses_returning(innodb, pool):
    assert steps(pool(2), "node/sequelize.js") == steps(innodb, "node/sequelize.js")


@pytest.fixture
def tracking_pool(emulated, pool):
    emulated.sql(f"ALTER DATABASE {emulated.database} SET autoinc.report_insert_id = on")
    return lambda size: pool(size, track_extra_parameters="autoinc.insert_ids")


@pytest.mark.parametrize("size", [1, 2])
def test_pdo_with_tracking(innodb, tracking_pool, size):
    assert steps(tracking_pool(size), "php/pooled.php") == steps(innodb, "php/pooled.php")


def test_racing_clients_read_their_own_ids_with_tracking(tracking_pool):
    pooled = tracking_pool(2)

    def work(_):
        with pooled.client() as client:
            assert client.sql(READ) == [(0, 0, 0)]
            for _ in range(100):
                [(id,)] = client.sql(INSERT)
                assert client.sql(READ) == [(id, id, id)]

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(work, range(16)))


def test_without_tracking_a_late_read_gets_another_clients_id(pool):
    pooled = pool()
    with pooled.client() as client:
        client.sql(INSERT)
        [(theirs,)] = pooled.sql(INSERT)
        assert client.sql(READ) == [(theirs, theirs, theirs)]


def test_an_insert_that_generates_nothing(pool):
    pooled = pool()
    [(theirs,)] = pooled.sql(INSERT)
    ignored = f"INSERT INTO t VALUES ({theirs}) ON CONFLICT DO NOTHING; {READ}"
    assert pooled.sql(ignored) == [(theirs, 0, 0)]
    assert pooled.sql(f"SELECT last_insert_id(0); {ignored}") == [(0, 0, 0)]


@pytest.mark.parametrize(("command", "seen"), [("SET LOCAL", "1"), ("SET", "10")])
def test_only_a_plain_set_reaches_other_clients(pool, command, seen):
    pooled = pool()
    assert pooled.sql(f"{command} {INCREMENT} = 10; {INSERT}; {INSERT}") == [(11,)]
    assert pooled.sql(f"SHOW {INCREMENT}") == [(seen,)]


def test_reset_query_keeps_clients_apart(emulated, pool):
    emulated.sql(f"ALTER DATABASE {emulated.database} SET {INCREMENT} = 2")
    pooled = pool(server_reset_query_always=1)
    pooled.sql(f"SET {INCREMENT} = 10; {INSERT}")
    assert pooled.sql(READ) == [(0, 0, 0)]
    assert pooled.sql(f"SHOW {INCREMENT}") == [("2",)]
