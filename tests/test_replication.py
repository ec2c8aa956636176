"""Standbys, point-in-time recovery and logical replication."""

import pytest

from harness.histories import TABLE, THREE_ROWS, VOLATILE, check_histories, make_histories
from harness.replication import base_backup, catch_up, wait_for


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
        with pytest.raises(RuntimeError, match="volatile, so a standby does not have it"):
            standby.sql("SELECT autoinc.next_value('v')")
        with pytest.raises(RuntimeError, match="read-only transaction"):
            standby.sql("SELECT autoinc.sync('deleted')")
        server.kill()
        standby.sql("SELECT pg_promote()")
        check_histories(standby)
        assert standby.sql("INSERT INTO v DEFAULT VALUES RETURNING id") == "3"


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


def subscribe(subscriber, publisher, name, options, rows=""):
    publisher.sql(f"CREATE PUBLICATION {name} FOR TABLE t {rows}")
    subscriber.sql(
        f"CREATE SUBSCRIPTION {name} CONNECTION '{publisher.conninfo}' "
        f"PUBLICATION {name} WITH ({options})"
    )
    wait_for(subscriber, "SELECT srsubstate FROM pg_subscription_rel", "r")


def test_subscriber_follows_the_arriving_ids(postgres, server):
    ids = "SELECT array_agg(id ORDER BY id), autoinc.next_value('t') FROM t"
    with postgres.server() as subscriber:
        subscriber.sql(TABLE.format("t"))
        server.sql(
            TABLE.format("t") + "INSERT INTO t VALUES (5), (6); UPDATE t SET id = 0 WHERE id = 5"
        )
        # By default a subscriber shows rows that it has not flushed, and the crash would lose them.
        subscribe(subscriber, server, "everything", "synchronous_commit = on")
        assert subscriber.sql(ids) == "{0,6}|7"
        server.sql(
            "TRUNCATE t; SET autoinc.no_auto_value_on_zero = on; INSERT INTO t VALUES (0), (2)"
        )
        wait_for(subscriber, ids, "{0,2}|3")
        server.sql("UPDATE t SET id = 40 WHERE id = 2")
        wait_for(subscriber, ids, "{0,40}|41")
        subscriber.kill()
        subscriber.start()
        assert subscriber.sql("INSERT INTO t DEFAULT VALUES RETURNING id") == "41"


def test_two_writable_nodes_never_collide(postgres):
    settings = {"wal_level": "logical", "autoinc.auto_increment_increment": 2}
    with (
        postgres.server(settings | {"autoinc.auto_increment_offset": 1}) as odd,
        postgres.server(settings | {"autoinc.auto_increment_offset": 2}) as even,
    ):
        for node in (odd, even):
            node.sql(TABLE.format("t"))
        subscribe(even, odd, "odd", "copy_data = false", "WHERE (id % 2 = 1)")
        subscribe(odd, even, "even", "copy_data = false", "WHERE (id % 2 = 0)")
        for node in (odd, even) * 10:
            node.sql(
                "INSERT INTO t VALUES (0), (0); INSERT INTO t SELECT FROM generate_series(1, 8)"
            )
        for node in (odd, even):
            wait_for(node, "SELECT count(*), sum(id % 2) FROM t", "200|100")
