"""TimescaleDB's hypertables, in either preload order."""

import itertools

import psycopg2
import pytest

from harness.neighbours import (
    INSERTS,
    SETTINGS,
    assert_copy_streams,
    assert_counter_can_be_set,
    assert_example_holds,
    assert_like_local,
    execute,
    has_extension,
    inserting,
)
from harness.session import Database

TABLE = """BEGIN; CREATE TABLE t (id {}, k int NOT NULL, v int,
    at timestamptz NOT NULL DEFAULT now() - random() * interval '3 days');
CREATE INDEX ON t (id); COMMIT;"""
MANAGED = TABLE.format("innodb_autoinc")
CONVERT = "SELECT create_hypertable('t', by_range({}), migrate_data => true);"
LAYOUTS = {
    "by time": CONVERT.format("'at', interval '1 day'"),
    "by id": CONVERT.format("'id', 100"),
}
BY_TIME = LAYOUTS["by time"]
ATTACH = "SELECT autoinc.attach('t', 'id');"
THREE_ROWS = "INSERT INTO t (k, v) VALUES (1, 1), (2, 2), (3, 3);"
INSERT = "INSERT INTO t (id, k) VALUES (0, 1) RETURNING id"
IDS = "SELECT array_agg(id ORDER BY id) FROM t"

each_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
_numbers = itertools.count()


@pytest.fixture(scope="module", params=["timescaledb,innodb_autoinc", "innodb_autoinc,timescaledb"])
def timescale(postgres, request):
    if not has_extension(postgres, "timescaledb"):
        pytest.skip("the server does not have TimescaleDB")
    settings = {
        "shared_preload_libraries": request.param,
        "timescaledb.telemetry_level": "off",
        "timescaledb.max_background_workers": 0,
    }
    with postgres.server(settings) as server:
        server.sql("CREATE EXTENSION innodb_autoinc; CREATE EXTENSION timescaledb", "template1")
        yield server
        assert b"terminated by signal" not in server.log.read_bytes()


def database_on(server):
    name = f"test{next(_numbers)}"
    server.sql(f"CREATE DATABASE {name}")
    return Database(server, name)


@pytest.fixture
def db(timescale):
    return database_on(timescale)


@each_layout
@pytest.mark.parametrize("is_attached_later", [False, True])
def test_inserts_give_a_local_tables_ids(db, layout, is_attached_later):
    db.sql(TABLE.format("bigserial") + layout + ATTACH if is_attached_later else MANAGED + layout)
    for setting in SETTINGS.values():
        assert_like_local(db, "t", [setting, *INSERTS])
        assert int(db.sql("SELECT count(*) FROM show_chunks('t')")) > 1
        db.sql("TRUNCATE t")


@each_layout
def test_a_sessions_first_statement(db, layout):
    """TimescaleDB sets its hooks only then."""
    db.sql(MANAGED + layout)
    for statement in [INSERT, "COPY t (k) FROM STDIN\n1\n", "COPY t (id, k) FROM STDIN\n0\t1\n"]:
        execute(db.session(), statement)
    assert db.sql(IDS) == "{1,2,3}"


@each_layout
def test_rows_keep_their_ids_when_they_move_into_chunks(db, layout):
    db.sql(MANAGED + THREE_ROWS + "UPDATE t SET id = 0 WHERE id = 1; DELETE FROM t WHERE id = 3")
    db.sql(layout)
    assert db.sql(f"{INSERT}; {IDS}") == "4\n{0,2,4}"


@each_layout
@pytest.mark.parametrize("column", ["bigserial", "int NOT NULL"])
def test_attach_finds_the_ids_in_chunks(db, layout, column):
    session = db.session()
    session(TABLE.format(column) + layout + "INSERT INTO t VALUES (0, 1), (7, 2), (440, 3)")
    session(ATTACH)
    assert session(INSERT) == 441
    session("SELECT autoinc.detach('t')")
    assert session(INSERT) == 0
    assert session("INSERT INTO t (k) VALUES (1) RETURNING id") == 442


def test_a_table_that_is_created_as_a_hypertable(db):
    options = ") WITH (tsdb.hypertable, tsdb.partition_column = 'at');"
    db.sql(MANAGED.replace("days');", "days', PRIMARY KEY (id, at)" + options))
    assert_like_local(db, "t", INSERTS)


@each_layout
def test_the_counters_functions(db, layout):
    session = db.session()
    session(MANAGED + layout + THREE_ROWS)
    assert_counter_can_be_set(session)
    session("UPDATE t SET id = 40")
    assert session(INSERT) == 41


def test_upserts_give_a_local_tables_ids(db):
    db.sql(
        """CREATE TABLE t (id innodb_autoinc, k int NOT NULL, v int, PRIMARY KEY (id, k));
        SELECT create_hypertable('t', by_range('k', 2))"""
    )
    steps = [
        "CREATE UNIQUE INDEX ON {t} (k)",
        "INSERT INTO {t} (k, v) VALUES (1, 1), (4, 2)",
        "INSERT INTO {t} (k, v) VALUES (1, 3) ON CONFLICT DO NOTHING",
        "INSERT INTO {t} (k, v) VALUES (1, 4), (7, 5), (4, 6), (2, 7) ON CONFLICT DO NOTHING",
        "INSERT INTO {t} (k, v) VALUES (4, 8), (9, 9) ON CONFLICT (k) DO UPDATE SET v = excluded.v",
        "INSERT INTO {t} (k, v) VALUES (1, 10) ON CONFLICT (k) DO UPDATE SET id = 50",
        "INSERT INTO {t} (k, v) VALUES (1, 11)",
        "INSERT INTO {t} (k, v) VALUES (3, 12)",
    ]
    assert_like_local(db, "t", steps)


MERGE = """MERGE INTO {t} USING (VALUES (1), (2), (3)) AS s (n) ON k = n
    WHEN NOT MATCHED THEN INSERT (k, v) VALUES (n, n)"""


def test_merge_by_time(db):
    # TimescaleDB computes such a row twice, so its time must not be random.
    db.sql(MANAGED + BY_TIME + "ALTER TABLE t ALTER at SET DEFAULT now()")
    assert_like_local(db, "t", ["INSERT INTO {t} (k, v) VALUES (2, 0)", MERGE, INSERTS[0]])


def test_merge_by_id_needs_explicit_ids(db):
    """The row has found its chunk before it gets an id."""
    session = db.session()
    session(MANAGED + LAYOUTS["by id"] + "SELECT autoinc.set_next_value('t', 200)")
    merge = "MERGE INTO t USING (SELECT) AS s ON false WHEN NOT MATCHED THEN INSERT VALUES ({}, 1)"
    for id in ("DEFAULT", "NULL", "0"):
        with pytest.raises(psycopg2.Error):
            session(merge.format(id))
    session(merge.format(500))
    assert session(INSERT) == 501
    assert session(IDS) == [500, 501]


def test_copy_streams(db):
    db.sql(MANAGED + BY_TIME)
    assert_copy_streams(db.session())


def test_copy_on_error_is_refused(db):
    db.sql(MANAGED + BY_TIME)
    with pytest.raises(psycopg2.errors.FeatureNotSupported, match="COPY with ON_ERROR"):
        execute(db.session(), "COPY t (k) FROM STDIN (ON_ERROR ignore)\n1\n")


@each_layout
def test_compressed_and_dropped_chunks(db, layout):
    session = db.session()
    session(MANAGED + layout + "INSERT INTO t (k) SELECT generate_series(1, 255)")
    if session("SHOW timescaledb.license") == "apache":
        pytest.skip("this edition of TimescaleDB does not compress")
    session("ALTER TABLE t SET (timescaledb.compress)")
    session("SELECT compress_chunk(chunk) FROM show_chunks('t') AS chunk")
    assert session("SELECT autoinc.set_next_value('t', 1)") == session(INSERT) == 256
    session("SELECT decompress_chunk(chunk) FROM show_chunks('t') AS chunk")
    assert session(IDS) == list(range(1, 257))
    session("SELECT drop_chunks('t', created_before => now())")
    assert session(IDS) is None
    assert session(INSERT) == 257


@each_layout
def test_chunks_are_made_under_load(db, layout):
    db.sql(MANAGED + layout)
    with inserting(db) as load:
        load.wait_for_more(1000)
    load.assert_stored_once(db.session())


@pytest.mark.parametrize("lock_mode", [0, 1, 2])
def test_making_a_chunk_deadlocks_with_no_bulk_insert(db, lock_mode):
    """Whoever has made a chunk keeps others from making one until it commits."""
    db.sql(MANAGED + BY_TIME)
    maker, bulk = db.session(), db.session()
    maker(f"SET autoinc.lock_mode = {lock_mode}")
    maker("BEGIN; INSERT INTO t (k, at) VALUES (1, '2001-01-01')")
    loaded = bulk.start("INSERT INTO t (k, at) SELECT generate_series(2, 3), '2002-01-01'")
    maker.wait_until_blocked(bulk)
    maker("INSERT INTO t (k, at) VALUES (4, '2001-01-01')")
    maker("INSERT INTO t (id, k, at) SELECT 4, 5, '2001-01-01'; COMMIT")
    loaded.result()
    assert maker.rows("SELECT k, id FROM t ORDER BY k") == [(1, 1), (2, 2), (3, 5), (4, 3), (5, 4)]


@pytest.mark.parametrize(("persistent", "next_id"), [("on", "4"), ("off", "3")])
def test_a_crash(db, persistent, next_id):
    db.sql(f"SET autoinc.persistent = {persistent};" + MANAGED + BY_TIME + THREE_ROWS)
    db.sql("DELETE FROM t WHERE id = 3")
    db.server.restart()
    assert db.sql(INSERT) == next_id


@each_layout
def test_dump_and_restore(db, layout):
    db.sql(MANAGED + THREE_ROWS + "UPDATE t SET id = 0 WHERE id = 1;" + layout)
    db.sql("DELETE FROM t WHERE id = 3")
    copy = database_on(db.server)
    copy.sql("SELECT timescaledb_pre_restore()")
    copy.sql(db.server.client("pg_dump", db.name))
    copy.sql("SELECT timescaledb_post_restore()")
    assert copy.sql(f"{INSERT}; {IDS}") == "4\n{0,2,4}"


def test_the_manuals_example(db):
    assert_example_holds(db, "create_hypertable")


BY_K = CONVERT.format("'k', 10")


def test_a_chunk_is_attached_and_detached(db):
    db.sql(MANAGED + BY_K + THREE_ROWS + "CREATE TABLE c (LIKE t); INSERT INTO c TABLE t")
    db.sql(
        """UPDATE c SET id = id + 50, k = 105; CALL attach_chunk('t', 'c', '{"k": [100, 110]}')"""
    )
    assert db.sql(INSERT) == "54"
    db.sql("CALL detach_chunk('c'); INSERT INTO c TABLE c; UPDATE c SET id = 900")
    assert db.sql(INSERT) == "55"


def test_the_id_is_widened(db):
    db.sql(TABLE.format("innodb_autoinc4") + BY_K + THREE_ROWS + "ALTER TABLE t ALTER id TYPE int8")
    db.sql("UPDATE t SET id = 5000000000 WHERE id = 3")
    assert db.sql(INSERT) == "5000000001"


def test_rows_are_written_to_a_chunk(db):
    db.sql(MANAGED + BY_K + THREE_ROWS)
    chunk = db.sql("SELECT show_chunks('t')")
    for statement, next_id in [
        (f"INSERT INTO {chunk} (id, k) VALUES (50, 1), (NULL, 1)", "52"),
        (f"COPY {chunk} (id, k) FROM STDIN;\n60\t1\n0\t1\n\\.\n", "62"),
        (f"UPDATE {chunk} SET id = 70 WHERE id = 1", "71"),
    ]:
        db.sql(statement)
        assert db.sql("SELECT autoinc.next_value('t')") == next_id


@pytest.mark.parametrize(
    ("setup", "condition"),
    [("ALTER TABLE t ALTER v SET DEFAULT 7", "WHERE t.v = 7"), ("", "WHERE k > 0 AND at < now()")],
)
def test_copy_refuses_a_condition_on_an_omitted_column(db, setup, condition):
    db.sql(MANAGED + BY_TIME + setup)
    session = db.session()
    with pytest.raises(psycopg2.errors.FeatureNotSupported, match="column that it omits"):
        execute(session, f"COPY t (k) FROM STDIN {condition}\n1\n")
    execute(session, "COPY t (k) FROM STDIN WHERE k > 1\n1\n2\n")
    assert session(IDS) == [1]


def test_a_second_reader_of_copys_input_frees_no_row(db):
    db.sql(MANAGED + BY_TIME + "ALTER TABLE t ADD s text")
    session = db.session()
    reader = "EXISTS (SELECT autoinc.copied_rows(NULL::t) WHERE k > 0)"
    rows = "".join(f"{n}\t{str(n) * 20_000}\n" for n in range(1, 5))
    execute(session, f"COPY t (k, s) FROM STDIN WHERE {reader}\n{rows}")
    assert session("SELECT bool_and(s = repeat(k::text, 20000)) FROM t") is True


def test_an_insert_in_copys_statement_trigger_is_a_simple_one(db):
    db.sql(
        f"""{MANAGED} {BY_TIME} CREATE TABLE log (id innodb_autoinc PRIMARY KEY);
        CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO log VALUES (0), (0), (0), (0); RETURN NULL; END';
        CREATE TRIGGER log BEFORE INSERT ON t EXECUTE FUNCTION log()"""
    )
    execute(db.session(), "COPY t (k) FROM STDIN\n1\n")
    assert db.sql("SELECT autoinc.next_value('log')") == "5"
