"""pg_partman's sets: native and by inheritance, by id and by time."""

import pytest

from harness.neighbours import (
    INSERTS,
    SETTINGS,
    assert_example_holds,
    assert_like_local,
    has_extension,
    inserting,
)
from harness.recipes import assert_survives_crash_and_truncate
from harness.session import Database

COLUMNS = "k int NOT NULL, v int, at timestamptz NOT NULL DEFAULT now() - random() * interval '2 d'"
# An inheritance set's trigger skips the row in the parent, so RETURNING has nothing to show.
LOAD = [
    "INSERT INTO t (k) VALUES ({k}); SELECT last_insert_id()",
    "INSERT INTO t (id, k) VALUES (0, {k}), (NULL, {k}); SELECT last_insert_id()",
    "INSERT INTO t (k) SELECT generate_series(1, 3); SELECT last_insert_id()",
]
IDS = "SELECT array_agg(id ORDER BY id) FROM t"

each_set = pytest.mark.parametrize(
    ("kind", "key"), [(kind, key) for kind in ("native", "partman") for key in ("id", "at")]
)


@pytest.fixture
def session(postgres, db):
    if not has_extension(postgres, "pg_partman"):
        pytest.skip("the server does not have pg_partman")
    db.sql("CREATE SCHEMA partman; CREATE EXTENSION pg_partman SCHEMA partman")
    return db.session()


def create_table(session, kind, key, column="innodb_autoinc"):
    partitioning = f"PARTITION BY RANGE ({key})" if kind == "native" else ""
    session(f"CREATE TABLE t (id {column}, {COLUMNS}) {partitioning}; CREATE INDEX ON t (id)")


def create_set(session, kind, key, ids_per_child=250):
    interval = str(ids_per_child) if key == "id" else "daily"
    session("SELECT partman.create_parent('public.t', %s, %s, %s)", [key, kind, interval])


def children(session):
    return session("SELECT count(*) FROM partman.show_partitions('public.t')")


@each_set
@pytest.mark.parametrize("column", ["innodb_autoinc", "bigserial"])
def test_inserts_give_a_plain_tables_ids(db, session, kind, key, column):
    create_table(session, kind, key, column)
    create_set(session, kind, key)
    session("SELECT autoinc.attach('t', 'id')")
    for name, setting in SETTINGS.items():
        # There a partitioned table has rules of its own.
        if name != "mysql-8":
            assert_like_local(db, "t", [setting, *INSERTS], results=kind == "native")
            session("TRUNCATE t")


@each_set
def test_maintenance_under_load(db, session, kind, key):
    create_table(session, kind, key)
    # So large that the load cannot outrun maintenance. It starts just before the second child.
    create_set(session, kind, key, ids_per_child=1_000_000)
    session("SELECT autoinc.set_next_value('t', 999900)")
    session("UPDATE partman.part_config SET infinite_time_partitions = true")
    before = children(session)
    with inserting(db, LOAD) as load:
        for _ in range(3):
            session("UPDATE partman.part_config SET premake = premake + 2")
            session("SELECT partman.run_maintenance()")
            load.wait_for_more(20)
    assert children(session) > before
    load.assert_stored_once(session)
    assert session("SELECT count(*) FROM autoinc.tables") == 1


@each_set
@pytest.mark.parametrize(("keeps_zero", "ids"), [("on", [0, 2, 3]), ("off", [2, 3, 4])])
def test_moving_rows_into_a_set(session, kind, key, keeps_zero, ids):
    create_table(session, kind, key)
    source = "t"
    if kind == "native":
        source = "old"
        session(f"CREATE TABLE old (id bigint, {COLUMNS}); SELECT autoinc.set_next_value('t', 4)")
    session(f"INSERT INTO {source} (id, k) VALUES (1, 1), (2, 2), (3, 3)")
    session(f"UPDATE {source} SET id = 0 WHERE id = 1")
    create_set(session, kind, key)
    session(f"SET autoinc.no_auto_value_on_zero = {keeps_zero}")
    function = {"id": "partition_data_id", "at": "partition_data_time"}[key]
    option = ", p_source_table => 'public.old'" if kind == "native" else ""
    session(f"SELECT partman.{function}('public.t', 10 {option})")
    assert session(f"SELECT count(*) FROM ONLY {source}") == 0
    assert session(IDS) == ids


def test_moving_rows_out_of_the_default_partition(session):
    create_table(session, "native", "at")
    create_set(session, "native", "at")
    session("SET autoinc.no_auto_value_on_zero = on")
    session("INSERT INTO t (id, k, at) VALUES (0, 1, '2001-01-01'), (NULL, 1, '2001-01-01')")
    assert session("SELECT partman.partition_data_time('public.t')") == 2
    assert session("SELECT count(*) FROM t_default") == 0
    assert session(IDS) == [0, 1]


@pytest.mark.parametrize("kind", ["native", "partman"])
@pytest.mark.parametrize("keeps_table", [True, False])
def test_retention_leaves_the_counter(session, kind, keeps_table):
    create_table(session, kind, "at")
    create_set(session, kind, "at")
    session("INSERT INTO t (k, at) VALUES (1, now()), (2, now() - interval '4 days')")
    session(
        "UPDATE partman.part_config SET retention = '2 days', retention_keep_table = %s",
        [keeps_table],
    )
    session("SELECT partman.run_maintenance(); INSERT INTO t (k) VALUES (3)")
    assert session(IDS) == [1, 3]


@pytest.mark.usefixtures("session")
def test_the_manuals_example(server):
    db = Database(server, "postgres")
    db.sql("CREATE SCHEMA partman; CREATE EXTENSION pg_partman SCHEMA partman")
    assert_example_holds(db, "create_parent")
    # Another writer's 0 is not kept, and its rows keep their ids when they are moved.
    row = "VALUES (0, '2002-02-02')"
    db.sql(f"INSERT INTO events {row}")
    db.sql("SELECT partman.partition_data_time('public.events')")
    assert db.sql("SELECT id FROM events_p2002_02_02") == "1"
    assert_survives_crash_and_truncate(db, "events", row)
