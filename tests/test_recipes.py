"""The manual's recipes, each beside other writers, and then with a crash and a TRUNCATE."""

import pytest

from harness.neighbours import assert_example_holds, inserting
from harness.recipes import assert_survives_crash_and_truncate
from harness.session import Database

TABLE = "CREATE TABLE t (id innodb_autoinc PRIMARY KEY, k int)"
# These work on a plain serial too.
PLAIN_LOAD = [
    "INSERT INTO t (k) VALUES ({k}) RETURNING id",
    "INSERT INTO t (k) SELECT generate_series(1, 3) RETURNING id",
]

each_persistence = pytest.mark.parametrize("persistent", ["on", "off"])


@pytest.fixture
def db(server):
    return Database(server, "postgres")


@each_persistence
@pytest.mark.parametrize(
    "steps",
    [
        ["SELECT autoinc.sync('t')"],
        ["SELECT autoinc.detach('t')", "SELECT autoinc.attach('t', 'id')"],
        ["ALTER TABLE t DISABLE TRIGGER USER", "ALTER TABLE t ENABLE TRIGGER USER"],
    ],
    ids=["sync", "detach and attach", "disabled triggers"],
)
def test_repairs(db, persistent, steps):
    db.sql(f"SET autoinc.persistent = {persistent}; {TABLE}")
    with inserting(db, PLAIN_LOAD) as load:
        for step in steps * 3:
            db.sql(step)
            load.wait_for_more()
    load.assert_stored_once(db.session())
    assert_survives_crash_and_truncate(db, "t")


@each_persistence
@pytest.mark.parametrize(
    "removal", ["SELECT autoinc.detach('t')", "DROP EXTENSION innodb_autoinc CASCADE"]
)
def test_removal(db, persistent, removal):
    db.sql(f"SET autoinc.persistent = {persistent}; {TABLE}")
    with inserting(db, PLAIN_LOAD) as load:
        db.sql(removal)
    db.server.configure({"shared_preload_libraries": ""})
    db.server.restart()
    assert len(set(load.ids)) == len(load.ids) == int(db.sql("SELECT count(*) FROM t"))
    # As any serial, it goes on after a TRUNCATE.
    assert int(db.sql("TRUNCATE t; INSERT INTO t DEFAULT VALUES RETURNING id")) > max(load.ids)


@each_persistence
def test_backup(db, persistent):
    db.sql(f"SET autoinc.persistent = {persistent}; {TABLE}; CREATE DATABASE copy")
    with inserting(db):
        dump, rows = (db.server.client("pg_dump", *options) for options in ([], ["--data-only"]))
    copy = Database(db.server, "copy")
    copy.sql(dump)
    assert_survives_crash_and_truncate(copy, "t")
    copy.sql(f"TRUNCATE t;\n{rows}")
    assert_survives_crash_and_truncate(copy, "t")


@pytest.fixture
def shard(postgres):
    """One server that has both of the manual's shards, each in a database."""
    with postgres.server() as server:
        for name in ("shard1", "shard2"):
            server.sql(f"CREATE DATABASE {name}")
            server.sql("CREATE TABLE items (id bigint, tenant int)", name)
        yield server


def follow_foreign_shards(db, shard):
    db.sql("CREATE EXTENSION postgres_fdw")
    for name in ("shard1", "shard2"):
        db.sql(
            f"""CREATE SERVER {name} FOREIGN DATA WRAPPER postgres_fdw
                OPTIONS (host '{shard.directory}', port '{shard.port}', dbname '{name}');
            CREATE USER MAPPING FOR CURRENT_USER SERVER {name}"""
        )
    assert_example_holds(db, "CREATE FOREIGN TABLE")


@pytest.mark.once
def test_foreign_shards(db, shard):
    follow_foreign_shards(db, shard)
    insert = "INSERT INTO items (tenant) VALUES (1) RETURNING id"
    before = int(db.sql(insert))
    db.sql("TRUNCATE items1")
    shard.sql("TRUNCATE items", "shard2")
    assert int(db.sql(insert)) == before + 1
    shard.sql("INSERT INTO items VALUES (5000, 1)", "shard1")
    assert db.sql("SELECT autoinc.sync('items')") == "5001"
    shard.restart()
    assert_survives_crash_and_truncate(db, "items", "(tenant) VALUES (1)")


@pytest.mark.once
def test_two_parents_of_the_same_shards(db, shard):
    db.sql("CREATE DATABASE second")
    second = Database(db.server, "second")
    second.sql("CREATE EXTENSION innodb_autoinc")
    for parent in (db, second):
        follow_foreign_shards(parent, shard)
        parent.sql("TRUNCATE items")
    db.sql("TRUNCATE items")
    insert = "INSERT INTO items (tenant) VALUES (1) RETURNING id"
    assert db.sql(insert) == second.sql(insert)

    db.sql("TRUNCATE items")
    for offset, parent in enumerate((db, second), 1):
        db.sql(
            f"""ALTER DATABASE {parent.name} SET autoinc.auto_increment_increment = 2;
            ALTER DATABASE {parent.name} SET autoinc.auto_increment_offset = {offset}"""
        )
    for event in (db.server.restart, lambda: second.sql("TRUNCATE items")):
        event()
        for parent in (db, second) * 3:
            parent.sql(insert)
        assert db.sql("SELECT count(*), count(DISTINCT id) FROM items") == "6|6"
