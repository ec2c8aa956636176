"""Citus: a coordinator, which has the counter, and two workers."""

import json

import psycopg2
import pytest
from psycopg2.errors import FeatureNotSupported

from harness import citus
from harness.neighbours import (
    INSERTS,
    SETTINGS,
    assert_like_local,
    execute,
    has_extension,
    inserting,
)
from harness.session import Session

TABLE = "CREATE TABLE {} (id {}, k int NOT NULL, v int, PRIMARY KEY (id, k));"
MANAGED = TABLE.format("t", "innodb_autoinc")
LAYOUTS = {
    "by tenant": "SELECT create_distributed_table('t', 'k');",
    "by id": "SELECT create_distributed_table('t', 'id');",
    "reference": "SELECT create_reference_table('t');",
    "local in metadata": "SELECT citus_add_local_table_to_metadata('t');",
}
BY_TENANT = LAYOUTS["by tenant"]
THREE_ROWS = "INSERT INTO t (k, v) VALUES (1, 1), (2, 2), (3, 3);"
INSERT = "INSERT INTO t (k) VALUES (1) RETURNING id"
IDS = "SELECT array_agg(id ORDER BY id) FROM t"
NEXT = "SELECT autoinc.next_value('t')"
FEW_SHARDS = {"citus.shard_count": 4}

each_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


@pytest.fixture(scope="module", autouse=True)
def has_citus(postgres):
    if not has_extension(postgres, "citus"):
        pytest.skip("the server does not have Citus")


@pytest.fixture(scope="module")
def shared_cluster(postgres):
    with citus.cluster(postgres, FEW_SHARDS) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    yield shared_cluster
    shared_cluster.drop_tables()


@pytest.fixture
def own_cluster(postgres):
    with citus.cluster(postgres, FEW_SHARDS) as cluster:
        yield cluster


@pytest.fixture
def session(cluster):
    session = cluster.db.session()
    yield session
    session.connection.close()


@each_layout
@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_inserts_give_a_local_tables_ids(cluster, layout, setting):
    cluster.db.sql(MANAGED + layout)
    assert_like_local(cluster.db, "t", [setting, *INSERTS])


@each_layout
def test_a_table_of_cituss_can_be_attached(cluster, session, layout):
    session(TABLE.format("t", "bigserial") + layout)
    session("SELECT autoinc.attach('t', 'id')")
    assert_like_local(cluster.db, "t", INSERTS)


@pytest.mark.parametrize("column", ["bigserial", "serial", "bigint", "int"])
def test_attach_finds_the_ids_on_the_workers(session, column):
    session(TABLE.format("t", column) + BY_TENANT + "INSERT INTO t VALUES (7, 1), (40, 2), (0, 3)")
    session("SELECT autoinc.attach('t', 'id')")
    assert session(INSERT) == 41
    assert session(IDS) == [0, 7, 40, 41]
    session("SELECT autoinc.detach('t'); INSERT INTO t VALUES (0, 4)")
    assert session(INSERT) == 42


@each_layout
def test_rows_keep_their_ids_there_and_back(session, layout):
    session(MANAGED + THREE_ROWS + "UPDATE t SET id = 0 WHERE id = 1; DELETE FROM t WHERE id = 3")
    session("SET citus.shard_count = 32")
    session(layout)
    assert session(INSERT) == 4
    session("SELECT undistribute_table('t')")
    assert session("INSERT INTO t VALUES (0, 1) RETURNING id") == 5
    assert session(IDS) == [0, 2, 4, 5]
    assert session.rows("SELECT table_name::text, next_value FROM autoinc.tables") == [("t", 6)]


@pytest.mark.parametrize(
    "call",
    [
        "alter_distributed_table('t', shard_count => 6)",
        "alter_distributed_table('t', distribution_column => 'id')",
        "truncate_local_data_after_distributing_table('t')",
        "isolate_tenant_to_new_shard('t', 2, shard_transfer_mode => 'block_writes')",
    ],
)
def test_changing_the_distribution_keeps_the_counter(session, call):
    session(MANAGED + THREE_ROWS + "UPDATE t SET id = 0 WHERE id = 1")
    session(BY_TENANT)
    session("DELETE FROM t WHERE id = 3")
    session(f"SELECT {call}")
    assert session("INSERT INTO t VALUES (0, 1) RETURNING id") == 4
    assert session(IDS) == [0, 2, 4]


def test_distributing_concurrently_under_load(cluster, session):
    session(MANAGED)
    with inserting(cluster.db) as load:
        session("SELECT create_distributed_table_concurrently('t', 'k')")
    load.assert_stored_once(session)


def test_a_partitioned_table(cluster, session):
    session(
        MANAGED.replace(";", " PARTITION BY RANGE (id);")
        + "CREATE TABLE low PARTITION OF t FOR VALUES FROM (MINVALUE) TO (200);"
        + BY_TENANT
    )
    session("CREATE TABLE high PARTITION OF t FOR VALUES FROM (200) TO (MAXVALUE)")
    assert_like_local(cluster.db, "t", INSERTS)
    next_value = session(NEXT)
    assert session("INSERT INTO high VALUES (0, 1) RETURNING id") == next_value


@each_layout
def test_the_counters_functions(session, layout):
    session(MANAGED + layout)
    session(THREE_ROWS)
    listed = "SELECT table_name::text, next_value, persistent FROM autoinc.tables"
    assert session.rows(listed) == [("t", 4, True)]
    assert session("SELECT autoinc.set_next_value('t', 500)") == session(INSERT) == 500
    session("DELETE FROM t WHERE id = 500")
    assert session("SELECT autoinc.set_next_value('t', 1)") == 4
    session("SELECT setval('t_id_seq', 1)")
    assert session("SELECT autoinc.sync('t')") == session(INSERT) == 4
    session("BEGIN; TRUNCATE t; ROLLBACK")
    assert session(INSERT) == 5
    session("TRUNCATE t")
    assert session(INSERT) == 1


@pytest.mark.parametrize("column", ["innodb_autoinc", "bigserial", "bigint"])
def test_import_counters(session, column):
    session(TABLE.format("t", column) + BY_TENANT + "INSERT INTO t VALUES (7, 1), (40, 2)")
    entry = {"table": "T", "column": "ID", "type": "tinyint", "next_value": 127}
    report = session.rows(
        "SELECT next_after, max_after, reason FROM autoinc.import_counters(%s, 'public')",
        [json.dumps({"tables": [entry]})],
    )
    assert report == [(127, 127, None)]
    assert session(INSERT) == 127
    assert execute(session, INSERT) == "2200H"


@pytest.mark.parametrize("order", ["distribute, then load", "load, then distribute"])
def test_dump_and_restore(cluster, session, order):
    session(MANAGED + THREE_ROWS + "UPDATE t SET id = 0 WHERE id = 1")
    session(BY_TENANT)
    session("INSERT INTO t VALUES (90, 4); DELETE FROM t WHERE id = 90")
    schema, data, whole = (
        cluster.coordinator.client("pg_dump", "--table=t", *options) + "\n"
        for options in (["--schema-only"], ["--data-only"], [])
    )
    session("DROP TABLE t")
    for script in [schema, BY_TENANT, data] if order.startswith("dist") else [whole, BY_TENANT]:
        cluster.db.sql(script)
    assert session("INSERT INTO t VALUES (0, 1) RETURNING id") == 91
    assert session(IDS) == [0, 2, 3, 91]


def test_a_dump_of_the_database_restores_into_another_cluster(cluster, session, own_cluster):
    session(MANAGED + BY_TENANT + THREE_ROWS + "DELETE FROM t WHERE id = 3")
    own_cluster.db.sql(cluster.coordinator.client("pg_dump"))
    own_cluster.db.sql(BY_TENANT)
    assert own_cluster.db.sql(f"INSERT INTO t VALUES (0, 1); {IDS}") == "{1,2,4}"


@pytest.mark.parametrize("layout", ["", *LAYOUTS.values()], ids=["local", *LAYOUTS])
@pytest.mark.parametrize("columns", ["(k, v) SELECT k, v", "SELECT 0, k, v"])
def test_insert_from_a_distributed_table(session, layout, columns):
    session(
        """CREATE TABLE source AS SELECT n % 9 AS k, n AS v FROM generate_series(1, 20) AS n;
        SELECT create_distributed_table('source', 'k')"""
    )
    session(MANAGED + layout)
    session(f"INSERT INTO t {columns} FROM source")
    assert session(IDS) == list(range(1, 21))
    assert session.rows("SELECT last_insert_id(), autoinc.next_value('t')") == [(1, 32)]


@each_layout
def test_prepared_statements_and_loops(session, layout):
    """Citus plans anew for the first five executions, and then keeps a plan."""
    session(MANAGED + layout)
    session("PREPARE one AS INSERT INTO t VALUES ($1, $2) RETURNING id")
    session("PREPARE two AS INSERT INTO t (k) VALUES ($1), (2)")
    session("PREPARE latest AS SELECT id FROM t WHERE id = last_insert_id()")
    for n in range(8):
        assert session(f"EXECUTE one(0, {n})") == session("EXECUTE latest") == 3 * n + 1
        session(f"EXECUTE two({n})")
        assert session("EXECUTE latest") == session("SELECT lastval()") == 3 * n + 2
    session("DO $$ BEGIN FOR n IN 1..8 LOOP INSERT INTO t (k) VALUES (n); END LOOP; END $$")
    session("EXPLAIN INSERT INTO t (k) VALUES (1)")
    assert session(IDS) == list(range(1, 33))
    assert session(NEXT) == 33


def test_last_insert_id_is_the_coordinators(session):
    session(MANAGED + BY_TENANT + TABLE.format("child", "innodb_autoinc"))
    session("SELECT create_distributed_table('child', 'k'); SELECT autoinc.set_next_value('t', 70)")
    session(THREE_ROWS)
    assert session("SELECT v FROM t WHERE id = last_insert_id()") == 1
    assert session("SELECT last_insert_id() FROM t WHERE k = 2") == 70
    assert session("UPDATE t SET v = last_insert_id() WHERE k = 3 RETURNING v") == 70
    assert session("INSERT INTO child (k, v) VALUES (1, last_insert_id()) RETURNING v") == 70
    assert session("SELECT last_insert_id()") == 1


@pytest.mark.parametrize("action", ["NOTHING", "UPDATE SET v = excluded.v"])
@pytest.mark.parametrize("source", ["VALUES {}", "SELECT * FROM (VALUES {}) AS rows"])
def test_an_upsert_names_only_a_row_that_is_there(session, action, source):
    session(MANAGED + "ALTER TABLE t ADD UNIQUE (k);" + BY_TENANT + THREE_ROWS)
    upsert = f"INSERT INTO t (k, v) {source} ON CONFLICT (k) DO {action}"
    session(upsert.format("(1, 0), (2, 0)"))
    assert session("SELECT last_insert_id()") == 1
    session(upsert.format("(1, 0), (4, 0), (2, 0), (5, 0)"))
    assert session("SELECT last_insert_id()") == session("SELECT id FROM t WHERE k = 4")
    session("INSERT INTO t (k) VALUES (6)")
    assert session("SELECT array_agg(k ORDER BY id) FROM t") == [1, 2, 3, 4, 5, 6]
    assert session("SELECT count(DISTINCT id) FROM t") == 6


def test_updates_and_errors_move_the_counter_as_on_a_local_table(cluster):
    cluster.db.sql(MANAGED + BY_TENANT)
    steps = [
        "INSERT INTO {t} (k, v) VALUES (1, 1), (2, 2), (3, 3)",
        "UPDATE {t} SET id = 50 WHERE k = 2",
        "UPDATE {t} SET id = id + 100",
        "INSERT INTO {t} VALUES (101, 1, 4)",
        "INSERT INTO {t} VALUES (101, 1, 4) ON CONFLICT (id, k) DO UPDATE SET id = 400",
        "INSERT INTO {t} (k, v) VALUES (4, 5)",
    ]
    assert_like_local(cluster.db, "t", steps)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (
            "MERGE INTO t USING twin ON t.k = twin.k"
            " WHEN NOT MATCHED THEN INSERT (k) VALUES (twin.k)",
            "a MERGE that inserts rows or changes ids",
        ),
        (
            "MERGE INTO t USING twin ON t.k = twin.k WHEN MATCHED THEN UPDATE SET id = 9",
            "a MERGE that inserts rows or changes ids",
        ),
        (
            "WITH moved AS (UPDATE t SET id = 9 WHERE k = 1 RETURNING id) SELECT * FROM moved",
            "a WITH query that changes ids",
        ),
        ("SELECT autoinc.set_persistent('t', false)", "cannot be volatile"),
    ],
)
def test_what_is_refused_stores_nothing(session, statement, message):
    session(MANAGED + BY_TENANT + THREE_ROWS + TABLE.format("twin", "bigserial"))
    session("SELECT create_distributed_table('twin', 'k'); INSERT INTO twin (k) VALUES (1), (7)")
    with pytest.raises(FeatureNotSupported, match=message) as refusal:
        session(statement)
    assert refusal.value.diag.message_hint
    session("MERGE INTO t USING twin ON t.k = twin.k WHEN MATCHED THEN UPDATE SET v = 0")
    assert session.rows("SELECT id, v FROM t ORDER BY id") == [(1, 0), (2, 2), (3, 3)]
    assert session(NEXT) == 4


def test_copy_on_error_is_refused(session):
    session(MANAGED + BY_TENANT)
    with pytest.raises(FeatureNotSupported, match="COPY with ON_ERROR"):
        execute(session, "COPY t (k) FROM STDIN (ON_ERROR ignore)\n1\n")


def test_distributing_makes_a_volatile_counter_persistent(session):
    session("SET autoinc.emulate = 'mysql-5.7';" + MANAGED + THREE_ROWS)
    assert session("SELECT persistent FROM autoinc.tables") is False
    session(BY_TENANT)
    assert session.rows("SELECT next_value, persistent FROM autoinc.tables") == [(4, True)]


@each_layout
@pytest.mark.parametrize("is_attached_later", [False, True])
def test_a_write_that_starts_on_a_worker_is_refused(cluster, session, layout, is_attached_later):
    session(TABLE.format("t", "bigserial" if is_attached_later else "innodb_autoinc") + layout)
    session("SELECT autoinc.attach('t', 'id');" + THREE_ROWS)
    for worker in map(Session, cluster.workers):
        for statement in [
            INSERT,
            "INSERT INTO t VALUES (0, 1), (NULL, 2)",
            "INSERT INTO t VALUES (4, 1)",
            "INSERT INTO t (k) SELECT k FROM t",
            "COPY t (k) FROM STDIN\n1\n",
            "UPDATE t SET id = 4 WHERE id = 1",
        ]:
            with pytest.raises(FeatureNotSupported) as refusal:
                execute(worker, statement)
            assert "on the coordinator" in refusal.value.diag.message_hint
        worker("UPDATE t SET v = 0")
        assert worker(IDS) == [1, 2, 3]
    assert session(INSERT) == 4


def test_a_procedure_that_citus_sends_to_a_worker_is_refused(session):
    session(MANAGED + BY_TENANT)
    session(
        """CREATE OR REPLACE PROCEDURE add_row(tenant int) LANGUAGE plpgsql
        AS 'BEGIN INSERT INTO t (k) VALUES (tenant); END'"""
    )
    session("CALL add_row(1)")
    session("SELECT create_distributed_function('add_row(int)', 'tenant', colocate_with => 't')")
    with pytest.raises(FeatureNotSupported, match="on the coordinator"):
        session("CALL add_row(2)")
    session("DROP PROCEDURE add_row")
    assert session(IDS) == [1]


def test_an_owner_and_a_writer_who_are_not_superusers(cluster, session):
    session("CREATE ROLE owner LOGIN; CREATE ROLE writer LOGIN")
    session("GRANT CREATE ON SCHEMA public TO owner; SET ROLE owner")
    session(MANAGED + BY_TENANT + "GRANT INSERT ON t TO writer")
    assert session("SELECT autoinc.set_next_value('t', 10)") == 10
    session("SET ROLE writer;" + THREE_ROWS)
    session("INSERT INTO t (k) SELECT 4")
    execute(session, "COPY t (k) FROM STDIN\n5\n")
    session("RESET ROLE")
    assert session(IDS) == [10, 11, 12, 13, 14]


@pytest.mark.parametrize(("lock_mode", "waits"), [(0, True), (1, True), (2, False)])
def test_who_waits_for_a_bulk_insert(cluster, session, lock_mode, waits):
    session(MANAGED + BY_TENANT + "SELECT pg_advisory_lock(2)")
    bulk, other = cluster.db.session(), cluster.db.session()
    bulk(f"SET autoinc.lock_mode = {lock_mode}")
    loaded = bulk.start(
        """INSERT INTO t (k) SELECT n FROM generate_series(1, 3) AS n
        WHERE pg_advisory_xact_lock(n) IS NOT NULL"""
    )
    session.wait_until_blocked(bulk)
    inserted = other.start(INSERT)
    if waits:
        session.wait_until_blocked(other)
    else:
        inserted.result()
    session("SELECT pg_advisory_unlock(2)")
    loaded.result()
    assert inserted.result() == (4 if waits else 2)
    assert session(IDS) == [1, 2, 3, 4]


@pytest.mark.parametrize("mode", ["force_logical", "block_writes"])
def test_rebalancing_onto_a_new_worker_under_load(postgres, own_cluster, mode):
    session = own_cluster.db.session()
    session(MANAGED + THREE_ROWS + "UPDATE t SET id = 0 WHERE id = 1")
    session("SET citus.shard_count = 6;" + BY_TENANT)
    with citus.node(postgres) as new, inserting(own_cluster.db) as load:
        own_cluster.add(new)
        session(
            f"""SELECT rebalance_table_shards(
                't', shard_transfer_mode => '{mode}', rebalance_strategy => 'by_shard_count')"""
        )
        assert session(f"SELECT count(*) FROM citus_shards WHERE nodeport = {new.port}") == 2
        with pytest.raises(FeatureNotSupported, match="on the coordinator"):
            Session(new)(INSERT)
        load.wait_for_more()
        session(f"SELECT citus_drain_node('{citus.HOST}', {new.port}, '{mode}')")
    load.assert_stored_once(session)
    assert session("SELECT v FROM t WHERE id = 0") == 1


def test_a_crash_of_each_node_under_load(own_cluster):
    own_cluster.db.sql(MANAGED + BY_TENANT)
    with inserting(own_cluster.db, allows_errors=True) as load:
        for node in own_cluster.nodes * 2:
            node.restart()
            own_cluster.db.sql("SELECT recover_prepared_transactions()")
            load.wait_for_more()
    assert load.errors
    own_cluster.db.sql("SELECT recover_prepared_transactions()")
    load.assert_stored_once(own_cluster.db.session())


def test_a_coordinators_crash_leaves_a_gap_and_no_repeat(postgres):
    """A worker commits a one-shard statement alone. The coordinator's WAL then stays in memory."""
    with citus.cluster(postgres, FEW_SHARDS | {"wal_writer_delay": "10s"}) as cluster:
        cluster.db.sql(MANAGED + BY_TENANT)
        for statement in [
            INSERT,
            f"CHECKPOINT; {INSERT}",
            "INSERT INTO t VALUES (50000, 1)",
            "INSERT INTO t (k) SELECT generate_series(1, 2047)",
            "UPDATE t SET id = 90000 WHERE id = 50000 AND k = 1",
            "INSERT INTO t VALUES (90000, 1) ON CONFLICT (id, k) DO UPDATE SET id = 95000",
            f"TRUNCATE t; {INSERT}",
        ]:
            cluster.db.sql(statement)
            before = int(cluster.db.sql(NEXT))
            cluster.coordinator.restart()
            assert before <= int(cluster.db.sql(INSERT)) <= before + 1000, statement
        before = cluster.db.sql(NEXT)
        cluster.coordinator.restart("fast")
        assert cluster.db.sql(INSERT) == before


def test_a_users_trigger_is_refused_as_on_a_bigserial(session):
    session(MANAGED + TABLE.format("twin", "bigserial"))
    for table in ("t", "twin"):
        session(
            f"""CREATE TRIGGER mine BEFORE UPDATE ON {table}
            FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()"""
        )
        with pytest.raises(psycopg2.Error, match="because it has triggers"):
            session(f"SELECT create_distributed_table('{table}', 'k')")
