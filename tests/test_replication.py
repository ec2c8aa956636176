"""Standbys, point-in-time recovery and logical replication."""

import re
from contextlib import ExitStack

import pytest

from harness.examples import block_with
from harness.histories import TABLE, THREE_ROWS, VOLATILE, check_histories, make_histories
from harness.replication import base_backup, catch_up, wait_for

PAGE = "docs/operating.md"
STATE = "SELECT array_agg(id ORDER BY id), autoinc.next_value('t') FROM t"
IDS = "SELECT array_agg(id ORDER BY id) FROM t"
INSERT = "INSERT INTO t DEFAULT VALUES RETURNING id"
# A subscription that has lost its connection tries again after this time.
IMPATIENT = {"wal_retrieve_retry_interval": "100ms"}


def test_standby_and_promotion(server):
    with base_backup(server, "--write-recovery-conf") as standby:
        standby.start()
        make_histories(server)
        server.sql(
            VOLATILE + TABLE.format("v") + THREE_ROWS.format("v") + "DELETE FROM v WHERE u = 3"
        )
        catch_up(standby, server)
        check_histories(standby)
        assert standby.sql("SELECT autoinc.next_value('deleted'), last_insert_id()") == "4|0"
        assert int(standby.sql("SELECT autoinc.next_value('v')")) > 3
        with pytest.raises(RuntimeError, match="read-only transaction"):
            standby.sql("SELECT autoinc.sync('deleted')")
        server.kill()
        standby.sql("SELECT pg_promote()")
        check_histories(standby)
        assert standby.sql("INSERT INTO v DEFAULT VALUES RETURNING id") == "3"


@pytest.mark.parametrize("truncate", ["TRUNCATE t", "TRUNCATE t RESTART IDENTITY"])
def test_truncate_reaches_a_standby_that_crashes(server, truncate):
    server.sql(TABLE.format("t") + THREE_ROWS.format("t"))
    with base_backup(server, "--write-recovery-conf") as standby:
        standby.start()
        server.sql(f"{truncate}; CHECKPOINT")
        catch_up(standby, server)
        assert standby.sql(STATE) == "|1"
        with pytest.raises(RuntimeError, match="read-only transaction"):
            standby.sql(INSERT)
        server.sql(INSERT)
        standby.restart()
        catch_up(standby, server)
        server.kill()
        standby.sql("SELECT pg_promote()")
        assert standby.sql(INSERT) == "2"


def test_point_in_time_recovery(server):
    server.sql("SELECT pg_create_physical_replication_slot('keep_wal', true)")
    with base_backup(server) as copy:
        make_histories(server)
        server.sql("SELECT pg_create_restore_point('here'); INSERT INTO deleted VALUES (900)")
        server.stop()
        copy.configure(
            {
                "restore_command": f"cp {server.data}/pg_wal/%f %p",
                "recovery_target_name": "here",
                "recovery_target_action": "promote",
            }
        )
        (copy.data / "recovery.signal").touch()
        copy.start()
        wait_for(copy, "SELECT pg_is_in_recovery()", "f")
        check_histories(copy)


@pytest.fixture
def subscriber(postgres):
    with postgres.server(IMPATIENT) as server:
        yield server


def subscribe(subscriber, publisher, options=""):
    publisher.sql(f"CREATE PUBLICATION p FOR TABLE t {options}")
    # By default a subscriber shows rows that it has not flushed, and a crash would lose them.
    subscriber.sql(
        f"CREATE SUBSCRIPTION s CONNECTION '{publisher.conninfo}' PUBLICATION p"
        " WITH (synchronous_commit = on)"
    )
    wait_for(subscriber, "SELECT DISTINCT srsubstate FROM pg_subscription_rel", "r")


def wait_for_duplicate(subscriber):
    wait_for(subscriber, "SELECT apply_error_count > 0 FROM pg_stat_subscription_stats", "t")
    assert re.search("duplicate key|insert_exists", subscriber.log.read_text())


def test_subscriber_follows_the_arriving_ids(server, subscriber):
    subscriber.sql(TABLE.format("t"))
    server.sql(
        TABLE.format("t") + "INSERT INTO t VALUES (5), (6); UPDATE t SET id = 0 WHERE id = 5"
    )
    subscribe(subscriber, server)
    assert subscriber.sql(STATE) == "{0,6}|7"
    server.sql("TRUNCATE t; SET autoinc.no_auto_value_on_zero = on; INSERT INTO t VALUES (0), (2)")
    wait_for(subscriber, STATE, "{0,2}|3")
    server.sql("UPDATE t SET id = 40 WHERE id = 2")
    wait_for(subscriber, STATE, "{0,40}|41")
    subscriber.restart()
    assert subscriber.sql(INSERT) == "41"


@pytest.mark.parametrize("persistence", ["", VOLATILE], ids=["persistent", "volatile"])
def test_subscriber_through_truncates_and_crashes(server, subscriber, persistence):
    for node in (server, subscriber):
        node.sql(persistence + TABLE.format("t"))
    subscribe(subscriber, server)
    for node, change in [
        (subscriber, THREE_ROWS.format("t")),
        (server, "TRUNCATE t"),
        (subscriber, f"BEGIN; INSERT INTO t VALUES (50); TRUNCATE t; {INSERT}; COMMIT"),
        (subscriber, f"BEGIN; TRUNCATE t RESTART IDENTITY; {THREE_ROWS.format('t')} COMMIT"),
    ]:
        server.sql(change)
        node.restart()
        wait_for(subscriber, STATE, server.sql(STATE))
    subscriber.restart()
    assert subscriber.sql(INSERT) == "4"


@pytest.mark.parametrize("via_root", ["true", "false"])
def test_partitioned_subscriber_stays_above_its_rows(server, subscriber, via_root):
    for node in (server, subscriber):
        node.sql(
            """CREATE TABLE t (id innodb_autoinc PRIMARY KEY) PARTITION BY RANGE (id);
            CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10);
            CREATE TABLE high PARTITION OF t DEFAULT"""
        )
    subscribe(subscriber, server, f"WITH (publish_via_partition_root = {via_root})")
    for change in ["INSERT INTO t VALUES (5), (20)", "TRUNCATE t; INSERT INTO t VALUES (0), (30)"]:
        server.sql(change)
        wait_for(subscriber, STATE, server.sql(STATE))
    subscriber.restart()
    assert subscriber.sql(INSERT) == "31"


def test_cut_over_with_ids_that_never_arrived(server, subscriber):
    subscriber.sql(TABLE.format("t"))
    server.sql(TABLE.format("t") + THREE_ROWS.format("t") + "DELETE FROM t WHERE id = 3")
    subscribe(subscriber, server)
    assert subscriber.sql(STATE) == "{1,2}|3"
    next_id = server.sql("SELECT autoinc.next_value('t')")
    subscriber.sql(f"SELECT autoinc.set_next_value('t', {next_id})")
    subscriber.restart()
    assert subscriber.sql(INSERT) == "4"


def test_a_writer_on_the_subscriber_stops_the_subscription(server, subscriber):
    for node in (server, subscriber):
        node.sql(TABLE.format("t"))
    subscribe(subscriber, server)
    assert subscriber.sql(INSERT) == server.sql(INSERT)
    wait_for_duplicate(subscriber)


def test_a_truncate_that_is_not_published_stops_the_subscription(server, subscriber):
    for node in (server, subscriber):
        node.sql(TABLE.format("t"))
    subscribe(subscriber, server, "WITH (publish = 'insert')")
    server.sql(f"{INSERT}; DELETE FROM t; {INSERT}")
    wait_for(subscriber, IDS, "{1,2}")
    server.sql(f"TRUNCATE t; {INSERT}")
    wait_for_duplicate(subscriber)


@pytest.fixture(params=["", VOLATILE], ids=["persistent", "volatile"])
def writers(postgres, request):
    """The nodes `odd` and `even`, set up by the manual's own lines."""
    settings = dict(re.findall(r"^(\S+) = (\w+)", block_with(PAGE, "auto_increment_offset"), re.M))
    with ExitStack() as stack:
        nodes = {
            name: stack.enter_context(postgres.server(settings | IMPATIENT | change))
            for name, change in {"odd": {}, "even": {"autoinc.auto_increment_offset": 2}}.items()
        }
        recipe = block_with(PAGE, "CREATE PUBLICATION odd")
        for name, node in nodes.items():
            node.sql(request.param + TABLE.format("t"))
            node.sql(block_with(PAGE, "BEFORE TRUNCATE"))
            recipe = recipe.replace(f"host={name} dbname=shop", node.conninfo)
        for name, script in re.findall(r"^-- On (\w+):\n((?:[^-].*\n)+)", recipe, re.M):
            nodes[name].sql(script)
        yield list(nodes.values())


def assert_writers_agree(writers, ids):
    """Each comes to have the rows with those ids, and has met no duplicate."""
    for node in writers:
        wait_for(node, IDS, "{" + ",".join(map(str, sorted(ids))) + "}")
    for node in writers:
        assert not re.search("duplicate key|insert_exists", node.log.read_text())


def test_two_writers_never_collide(writers):
    batch = "INSERT INTO t VALUES (0), (0) RETURNING id;"
    bulk = "INSERT INTO t SELECT FROM generate_series(1, 8) RETURNING id"
    ids = []
    for crashing in [None, *writers, None]:
        for parity, node in list(zip((1, 0), writers, strict=True)) * 3:
            new = [int(id) for id in node.sql(batch + bulk).split()]
            assert [id % 2 for id in new] == [parity] * 10
            ids += new
        if crashing:
            crashing.restart()
    assert_writers_agree(writers, ids)


def test_two_writers_empty_a_table_with_delete(writers):
    odd, even = writers
    ids = [int(node.sql(INSERT)) for node in writers]
    assert_writers_agree(writers, ids)
    for node in writers:
        with pytest.raises(RuntimeError, match="t has two writers"):
            node.sql("TRUNCATE t")
    odd.sql("DELETE FROM t WHERE id % 2 = 1")
    even.sql("DELETE FROM t WHERE id % 2 = 0")
    later = [int(node.sql(INSERT)) for node in writers]
    assert min(later) > max(ids)
    assert_writers_agree(writers, later)


def test_a_writers_truncate_stays_on_its_node(writers):
    odd, even = writers
    assert even.sql(INSERT) == "2"
    wait_for(odd, IDS, "{2}")
    odd.sql("DROP TRIGGER two_writers ON t; TRUNCATE t; INSERT INTO t VALUES (11)")
    wait_for(even, IDS, "{2,11}")
    # A TRUNCATE that came back would be ahead of this row.
    assert even.sql(INSERT) == "12"
    wait_for(odd, IDS, "{11,12}")
