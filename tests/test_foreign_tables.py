"""Foreign tables as members of a family, and as the source of an insert."""

import psycopg2
import pytest

from harness.session import Session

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
    for statement, message in [
        (insert, "could not connect"),
        ("SELECT nextval('t_id_seq')", "could not connect"),
        ("SELECT nextval(pg_get_serial_sequence('t', 'id'))", "could not connect|maximum"),
        (f"DROP FOREIGN TABLE far; {insert}", "cannot be derived in this transaction"),
    ]:
        with pytest.raises(psycopg2.Error, match=message):
            session(statement)
    assert session("SELECT nextval(pg_get_serial_sequence('unrelated', 'id'))") == 1
    session("ALTER SERVER one OPTIONS (SET dbname 'postgres')")
    assert session(insert) == 4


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
