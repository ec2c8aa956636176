"""pglogical: a subscriber's counter follows the ids that arrive."""

from contextlib import ExitStack

import pytest

from harness.neighbours import has_extension
from harness.replication import allow_output_plugin, wait_for
from harness.system import wait_until

TABLE = "CREATE TABLE t (id innodb_autoinc PRIMARY KEY, v int);"
INSTALL = "CREATE EXTENSION pglogical;"
STATE = "SELECT array_agg(id ORDER BY id), autoinc.next_value('t') FROM t"
SEND_SEQUENCE = """SELECT pglogical.replication_set_add_all_sequences('default', '{public}');
SELECT pglogical.synchronize_sequence('t_id_seq');"""
SETTINGS = {
    "shared_preload_libraries": "pglogical, innodb_autoinc",
    "wal_level": "logical",
    "pglogical.synchronous_commit": "on",
}


@pytest.fixture
def nodes(postgres):
    if not has_extension(postgres, "pglogical"):
        pytest.skip("the server does not have pglogical")
    with ExitStack() as stack:
        yield [stack.enter_context(postgres.server(SETTINGS)) for _ in range(2)]


def subscribe(provider, subscriber):
    allow_output_plugin(provider, "pglogical_output")
    for name, node in {"provider": provider, "subscriber": subscriber}.items():
        node.sql(f"SELECT pglogical.create_node('{name}', '{node.conninfo} dbname=postgres')")
    provider.sql("SELECT pglogical.replication_set_add_table('default', 't')")
    subscriber.sql(
        f"SELECT pglogical.create_subscription('everything', '{provider.conninfo} dbname=postgres')"
    )
    wait_for(subscriber, "SELECT status FROM pglogical.show_subscription_status()", "replicating")


@pytest.fixture
def replicating(nodes):
    for node in nodes:
        node.sql(INSTALL + TABLE)
    subscribe(*nodes)
    return nodes


@pytest.mark.parametrize(
    "schema", [INSTALL + TABLE, TABLE + INSTALL], ids=["pglogical first", "table first"]
)
def test_subscriber_follows_the_arriving_ids(nodes, schema):
    provider, subscriber = nodes
    for node in nodes:
        node.sql(schema)
    provider.sql("INSERT INTO t VALUES (5), (6); UPDATE t SET id = 0 WHERE id = 5")
    subscribe(provider, subscriber)
    wait_for(subscriber, STATE, "{0,6}|7")
    for change in [
        "INSERT INTO t VALUES (NULL), (20)",
        "UPDATE t SET id = 40 WHERE id = 6",
        "UPDATE t SET v = 1; DELETE FROM t WHERE id = 0",
        "SET autoinc.no_auto_value_on_zero = on; INSERT INTO t VALUES (0)",
        "TRUNCATE t; INSERT INTO t VALUES (NULL), (NULL)",
        "UPDATE t SET id = 90 WHERE id = 2; DELETE FROM t WHERE id = 90",
    ]:
        provider.sql(change)
        wait_for(subscriber, STATE, provider.sql(STATE))
    subscriber.restart()
    assert subscriber.sql("INSERT INTO t DEFAULT VALUES RETURNING id") == "91"


def test_truncate_and_crashes(replicating):
    provider, subscriber = replicating
    for change in ["INSERT INTO t VALUES (0), (9)", "TRUNCATE t", "INSERT INTO t VALUES (0)"]:
        provider.sql(change)
        wait_for(subscriber, STATE, provider.sql(STATE))
        subscriber.restart()
        assert subscriber.sql(STATE) == provider.sql(STATE)


def test_the_providers_row_replaces_a_second_writers(replicating):
    provider, subscriber = replicating
    subscriber.sql("INSERT INTO t (v) VALUES (1)")
    provider.sql("INSERT INTO t (v) VALUES (2)")
    wait_for(subscriber, "SELECT * FROM t", "1|2")


def test_a_replicated_sequence_leaves_a_gap(replicating):
    provider, subscriber = replicating
    provider.sql(f"{SEND_SEQUENCE} INSERT INTO t DEFAULT VALUES")
    wait_for(subscriber, STATE, "{1}|1002")


def test_a_table_is_listed_once(nodes):
    assert nodes[0].sql(INSTALL + TABLE + "SELECT table_name FROM autoinc.tables") == "t"


def test_the_extra_trigger_survives_a_dump_and_goes_with_detach(nodes):
    source, copy = nodes
    triggers = "SELECT tgname FROM pg_trigger WHERE tgrelid = 't'::regclass ORDER BY tgname"
    source.sql(INSTALL + TABLE)
    copy.sql(source.client("pg_dump"))
    assert "autoinc_update_any" in source.sql(triggers)
    assert copy.sql(triggers) == source.sql(triggers)
    copy.sql("SELECT autoinc.detach('t')")
    assert copy.sql(triggers) == ""


def test_a_replicated_sequence_does_not_stop_a_narrow_counter(replicating):
    provider, subscriber = replicating
    for node in replicating:
        node.sql("SELECT autoinc.attach('t', 'id', max_value => 255)")
    provider.sql(f"{SEND_SEQUENCE} INSERT INTO t DEFAULT VALUES")
    wait_until(
        lambda: subscriber.sql("TABLE t") or "out of bounds" in subscriber.log.read_text(),
        "the row arrives, or the subscription stops",
    )
    assert subscriber.sql("SELECT id, max_value FROM t, autoinc.tables") == "1|255"
    assert subscriber.sql("INSERT INTO t DEFAULT VALUES RETURNING id") == "2"


def test_a_narrow_counter_follows_the_rows_beside_its_sequences_message(replicating):
    provider, subscriber = replicating
    subscriber.sql("SELECT autoinc.attach('t', 'id', max_value => 255)")
    provider.sql(
        f"""BEGIN; {SEND_SEQUENCE} INSERT INTO t VALUES (5), (9); DELETE FROM t WHERE id = 9;
        SELECT pglogical.synchronize_sequence('t_id_seq'); COMMIT"""
    )
    wait_for(subscriber, STATE, "{5}|10")
    sequences = "SELECT sequencename, max_value FROM pg_sequences WHERE schemaname = 'public'"
    assert subscriber.sql(sequences) == "t_id_seq|255"


def test_a_sequences_message_does_not_lower_the_counter(replicating):
    provider, subscriber = replicating
    subscriber.sql("SELECT autoinc.set_next_value('t', 100000)")
    provider.sql(f"{SEND_SEQUENCE} SELECT pglogical.synchronize_sequence('t_id_seq')")
    provider.sql("INSERT INTO t VALUES (5)")
    wait_for(subscriber, STATE, "{5}|100000")


def test_ddl_after_a_sequences_message_reaches_the_real_sequence(replicating):
    provider, subscriber = replicating
    subscriber.sql("SELECT autoinc.attach('t', 'id', max_value => 255)")
    provider.sql(
        f"""BEGIN; {SEND_SEQUENCE} SELECT pglogical.synchronize_sequence('t_id_seq');
        SELECT pglogical.replicate_ddl_command('ALTER SEQUENCE public.t_id_seq RESTART 200');
        INSERT INTO t VALUES (5); COMMIT"""
    )
    wait_for(subscriber, STATE, "{5}|200")


def test_the_queues_triggers_come_and_go_with_the_extensions(nodes):
    source, copy = nodes
    count = "SELECT count(*) FROM pg_trigger WHERE tgrelid = 'pglogical.queue'::regclass"
    assert source.sql(INSTALL + count) == "2"
    copy.sql("DROP EXTENSION innodb_autoinc")
    copy.sql(source.client("pg_dump"))
    assert copy.sql(count) == "2"
    assert copy.sql(f"DROP EXTENSION innodb_autoinc; {count}") == "0"
    assert copy.sql(f"CREATE EXTENSION innodb_autoinc; {count}") == "2"
    copy.sql("DROP EXTENSION innodb_autoinc; CREATE EXTENSION innodb_autoinc VERSION '0.2.0'")
    assert copy.sql(f"ALTER EXTENSION innodb_autoinc UPDATE; {count}") == "2"
    copy.sql("DROP EXTENSION pglogical")
