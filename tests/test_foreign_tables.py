"""Foreign tables as members of a family, and as the source of an insert."""

import psycopg2
import pytest

from harness.neighbours import (
    INSERTS,
    SETTINGS,
    assert_example_holds,
    assert_like_local,
    execute,
    inserting,
)
from harness.session import Database, Session

# They need postgres_fdw.
pytestmark = pytest.mark.once

FAMILY = """
CREATE TABLE remote (id bigint, k int);
CREATE TABLE t (id bigserial, k int) PARTITION BY LIST (k);
CREATE INDEX ON t (id);
CREATE TABLE near PARTITION OF t FOR VALUES IN (1);
CREATE FOREIGN TABLE far PARTITION OF t FOR VALUES IN (2) SERVER one OPTIONS (table_name 'remote');
"""
# The server is there, and refuses the connection.
CUT_OFF = "ALTER SERVER one OPTIONS (SET dbname 'no_such_database')"


def link_to_itself(session):
    session("CREATE EXTENSION postgres_fdw")
    for name in ("one", "two"):
        session(
            f"""CREATE SERVER {name} FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS (host %(host)s, port %(port)s, dbname %(dbname)s, async_capable 'on');
            CREATE USER MAPPING FOR CURRENT_USER SERVER {name}""",
            session.connection.get_dsn_parameters(),
        )
    return session


@pytest.fixture
def session(db):
    return link_to_itself(db.session())


def test_ids_in_a_foreign_partition_count(session):
    session(FAMILY + "INSERT INTO remote VALUES (10, 2)")
    session("SELECT autoinc.attach('t', 'id')")
    inserted = session.rows("INSERT INTO t (k) VALUES (2), (1), (2) RETURNING id")
    assert inserted == [(11,), (12,), (13,)]
    session("COPY t (k) FROM PROGRAM 'echo 2'")
    assert session("INSERT INTO far VALUES (0, 2) RETURNING id") == 15
    assert session("SELECT array_agg(id ORDER BY id) FROM remote") == [10, 11, 13, 14, 15]
    assert session("SELECT autoinc.set_next_value('t', 1)") == 16
    session("INSERT INTO remote VALUES (40, 2)")
    assert session("SELECT autoinc.sync('t')") == 41


def test_a_server_that_cannot_be_asked_is_an_error(session):
    session(FAMILY)
    session("SELECT autoinc.attach('t', 'id'); INSERT INTO t (k) VALUES (2), (2)")
    session(CUT_OFF)
    for call in ("set_next_value('t', 1)", "sync('t')"):
        with pytest.raises(psycopg2.OperationalError, match='could not connect to server "one"'):
            session(f"SELECT autoinc.{call}")
    assert session("INSERT INTO t (k) VALUES (1) RETURNING id") == 3


def test_a_volatile_counter_waits_for_its_server(server):
    session = link_to_itself(Session(server))
    session(FAMILY)
    session("SELECT autoinc.attach('t', 'id', persistent => false)")
    session("CREATE TABLE unrelated (id serial); INSERT INTO t (k) VALUES (1), (2), (2)")
    session(CUT_OFF)
    server.restart()
    session = Session(server)
    insert = "INSERT INTO t (k) VALUES (1) RETURNING id"
    with pytest.raises(psycopg2.Error, match="could not connect"):
        session(insert)
    assert session("SELECT nextval(pg_get_serial_sequence('unrelated', 'id'))") == 1
    session("ALTER SERVER one OPTIONS (SET dbname 'postgres')")
    assert session(insert) == 4


def test_a_volatile_counter_stays_high_while_a_partition_is_hidden(server):
    session = link_to_itself(Session(server))
    session(FAMILY)
    session("SELECT autoinc.attach('t', 'id', persistent => false)")
    session(f"INSERT INTO t (k) VALUES (1), (2), (2); {CUT_OFF}")
    server.restart()
    hidden = "BEGIN; DROP FOREIGN TABLE far; INSERT INTO t (k) VALUES (1) RETURNING id"
    assert Session(server)(hidden) > 3


def test_under_emulation_a_partition_may_come_before_its_remote_table(session):
    session(FAMILY)
    session("SELECT autoinc.attach('t', 'id'); SET autoinc.emulate = 'mysql-8'")
    session("""CREATE FOREIGN TABLE early PARTITION OF t FOR VALUES IN (9)
        SERVER one OPTIONS (table_name 'not_yet')""")
    assert "could not find the highest id" in session.connection.notices[-1]


def test_rows_from_an_async_append_get_an_id_each(session):
    """Such a plan has a row ready in each child before it hands over the first."""
    session("CREATE TABLE source (n int) PARTITION BY LIST ((n % 2))")
    for remainder, name in enumerate(["one", "two"]):
        session(
            f"""CREATE TABLE shard_{name} AS SELECT generate_series({remainder}, 599, 2) AS n;
            CREATE FOREIGN TABLE {name} PARTITION OF source FOR VALUES IN ({remainder})
                SERVER {name} OPTIONS (table_name 'shard_{name}', fetch_size '1')"""
        )
    # No unique key hides a repeat. The pause lets both servers' answers arrive together.
    session(
        """CREATE TABLE t (id innodb_autoinc, n int,
                           CHECK (n % 10 > 0 OR pg_sleep(0.002) IS NOT NULL))
            PARTITION BY HASH (id);
        CREATE INDEX ON t (id);
        CREATE TABLE t0 PARTITION OF t FOR VALUES WITH (MODULUS 1, REMAINDER 0)"""
    )
    insert = "INSERT INTO t (n) SELECT n FROM source"
    assert str(session.rows(f"EXPLAIN {insert}")).count("Async Foreign Scan") == 2
    session(insert)
    assert session("SELECT array_agg(id ORDER BY id) FROM t") == list(range(1, 601))


@pytest.fixture(scope="module")
def shards(postgres):
    """Two other servers, which have only plain tables, and count the inserts that they are sent."""
    settings = {"shared_preload_libraries": "pg_stat_statements"}
    with postgres.empty_server() as one, postgres.empty_server() as two:
        for shard in (one, two):
            shard.initdb()
            shard.configure(settings)
            shard.start()
            shard.sql("CREATE EXTENSION pg_stat_statements")
        yield one, two


def create_sharded(db, shards, table="t", column="innodb_autoinc", key="k", batch_size=100):
    db.sql(
        f"""BEGIN; CREATE EXTENSION IF NOT EXISTS postgres_fdw;
        CREATE TABLE {table} (id {column}, k int NOT NULL, v int) PARTITION BY HASH ({key});
        CREATE INDEX ON {table} (id); COMMIT"""
    )
    for number, shard in enumerate(shards, 1):
        shard.sql(f"DROP TABLE IF EXISTS {table}; CREATE TABLE {table} (id bigint, k int, v int)")
        db.sql(
            f"""CREATE SERVER IF NOT EXISTS shard{number} FOREIGN DATA WRAPPER postgres_fdw
                OPTIONS (host '{shard.directory}', port '{shard.port}', dbname 'postgres');
            CREATE USER MAPPING IF NOT EXISTS FOR CURRENT_USER SERVER shard{number};
            CREATE FOREIGN TABLE {table}{number} PARTITION OF {table}
                FOR VALUES WITH (MODULUS 2, REMAINDER {number - 1}) SERVER shard{number}
                OPTIONS (table_name '{table}', batch_size '{batch_size}')"""
        )


@pytest.mark.parametrize("key", ["k", "id"])
@pytest.mark.parametrize("batch_size", [1, 100])
def test_shards_give_a_local_tables_ids(db, shards, key, batch_size):
    create_sharded(db, shards, key=key, batch_size=batch_size)
    for name, setting in SETTINGS.items():
        # There a partitioned table has rules of its own.
        if name != "mysql-8":
            assert_like_local(db, "t", [setting, *INSERTS])
            assert all(shard.sql("SELECT count(*) > 0 FROM t") == "t" for shard in shards)
            db.sql("TRUNCATE t")


def test_attach_asks_every_shard(db, shards):
    create_sharded(db, shards, column="bigserial")
    db.sql("INSERT INTO t VALUES (0, 1), (30, 1), (70, 3); SELECT autoinc.attach('t', 'id')")
    assert [shard.sql("SELECT max(id) FROM t") for shard in shards] == ["30", "70"]
    assert db.sql("INSERT INTO t VALUES (0, 1) RETURNING id") == "71"


@pytest.mark.parametrize("key", ["k", "id"])
@pytest.mark.parametrize(
    ("statement", "is_batched"),
    [
        ("INSERT INTO {} (k) SELECT generate_series(1, 1000)", True),
        ("INSERT INTO {} (k) VALUES " + ", ".join(f"({k})" for k in range(1, 1001)), True),
        ("INSERT INTO {} SELECT n, n FROM generate_series(1, 1000) AS n", True),
        # Whether COPY sends batches depends on PostgreSQL's version.
        ("COPY {} (k) FROM PROGRAM 'seq 1000'", False),
    ],
    ids=["select", "values", "explicit", "copy"],
)
def test_shards_get_as_few_statements_as_for_a_bigserial(db, shards, key, statement, is_batched):
    def remote_inserts(table, column):
        create_sharded(db, shards, table, column, key)
        for shard in shards:
            shard.sql("SELECT pg_stat_statements_reset()")
        assert execute(db.session(), statement.format(table)) == 1000
        calls = "SELECT sum(calls) FROM pg_stat_statements WHERE query LIKE 'INSERT%'"
        return sum(int(shard.sql(calls)) for shard in shards)

    ours = remote_inserts("t", "innodb_autoinc")
    # A shard's first row goes alone. In a COPY, so do those that follow it there directly.
    alone = len(shards) if is_batched else 20
    assert ours <= remote_inserts("twin", "bigserial") + alone
    assert ours <= 13 or not is_batched
    assert db.sql("SELECT count(*) FROM t WHERE id = k") == "1000"


def test_a_row_that_a_shard_skips_is_not_the_last_insert_id(db, shards):
    create_sharded(db, shards)
    for shard in shards:
        shard.sql("CREATE UNIQUE INDEX ON t (k)")
    session = db.session()
    session("INSERT INTO t (k) VALUES (1), (3)")
    session("INSERT INTO t (k) VALUES (1), (3), (4), (5) ON CONFLICT DO NOTHING")
    assert session("SELECT k FROM t WHERE id = last_insert_id()") == 4
    assert session("SELECT count(DISTINCT id) FROM t") == 4


@pytest.mark.parametrize(("persistent", "next_id"), [("true", "4"), ("false", "3")])
def test_a_restart_with_shards(server, shards, persistent, next_id):
    db = Database(server, "postgres")
    create_sharded(db, shards)
    db.sql(f"SELECT autoinc.set_persistent('t', {persistent})")
    db.sql("INSERT INTO t (k) VALUES (1), (3), (5); DELETE FROM t WHERE id = 3")
    server.restart()
    assert db.sql("INSERT INTO t (k) VALUES (1) RETURNING id") == next_id


def test_a_crash_of_each_server_under_load(server, shards):
    db = Database(server, "postgres")
    create_sharded(db, shards)
    with inserting(db, allows_errors=True) as load:
        for node in (server, *shards, server):
            node.restart()
            load.wait_for_more()
    assert load.errors
    load.assert_stored_once(db.session())


def test_the_manuals_example(db, shards):
    create_sharded(db, shards)
    for shard in shards:
        shard.sql("CREATE TABLE items (id bigint, tenant int)")
    assert_example_holds(db, "CREATE FOREIGN TABLE")
