"""pg_repack, which copies a table while it is in use, and swaps the files."""

import pytest

from harness.neighbours import has_extension, inserting
from harness.recipes import assert_survives_crash_and_truncate
from harness.session import Database

TABLE = "CREATE TABLE t (id innodb_autoinc, k int, PRIMARY KEY (id, k))"
HISTORY = """INSERT INTO t (k) VALUES (1), (2), (3);
UPDATE t SET id = 0 WHERE id = 1; DELETE FROM t WHERE id = 3"""
FILE = "SELECT pg_relation_filenode('t')"


@pytest.fixture
def repack(postgres, db):
    if not has_extension(postgres, "pg_repack"):
        pytest.skip("the server does not have pg_repack")
    db.sql("CREATE EXTENSION pg_repack")
    return lambda *options: db.server.client("pg_repack", "--no-kill-backend", *options, db.name)


@pytest.mark.parametrize("emulate", ["off", "mysql-5.7", "mysql-8"])
def test_ids_and_counter_stay(db, repack, emulate):
    db.sql(f"ALTER DATABASE {db.name} SET autoinc.emulate = '{emulate}'")
    db.sql(f"{TABLE}; {HISTORY}")
    file = db.sql(FILE)
    repack("--table=t")
    repack("--table=t", "--only-indexes")
    assert db.sql(FILE) != file
    db.sql("INSERT INTO t VALUES (0, 4)")
    assert db.sql("SELECT array_agg(id ORDER BY id) FROM t") == "{0,2,4}"
    assert db.sql("SELECT table_name, next_value FROM autoinc.tables") == "t|5"


def test_under_load(db, repack):
    db.sql(f"{TABLE}; {HISTORY}")
    file = db.sql(FILE)
    with inserting(db) as load:
        repack("--table=t")
    assert db.sql(FILE) != file
    load.assert_stored_once(db.session())
    assert db.sql("SELECT k FROM t WHERE id = 0") == "1"


@pytest.mark.parametrize("persistent", ["on", "off"])
def test_then_a_crash_and_a_truncate(postgres, server, persistent):
    if not has_extension(postgres, "pg_repack"):
        pytest.skip("the server does not have pg_repack")
    db = Database(server, "postgres")
    db.sql(f"CREATE EXTENSION pg_repack; SET autoinc.persistent = {persistent}; {TABLE}")
    with inserting(db):
        server.client("pg_repack", "--no-kill-backend", "--table=t", db.name)
    assert_survives_crash_and_truncate(db, "t", "(k) VALUES (1)")
