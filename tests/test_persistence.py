"""Changes of persistence and TRUNCATE, through a crash and through PREPARE TRANSACTION."""

import pytest

from harness.histories import TABLE, THREE_ROWS, VOLATILE
from harness.session import Session

# How to make a counter volatile, and how to make it persistent.
SPELLINGS = {
    "function": [f"SELECT autoinc.set_persistent('{{0}}', {it});" for it in ("false", "true")],
    "attach": [
        f"SELECT autoinc.attach('{{0}}', 'id', persistent => {it});" for it in ("false", "true")
    ],
    "alter_sequence": [f"ALTER SEQUENCE {{0}}_id_seq SET {it};" for it in ("UNLOGGED", "LOGGED")],
    "alter_table": [f"ALTER TABLE {{0}}_id_seq SET {it};" for it in ("UNLOGGED", "LOGGED")],
}
COUNTERS = "SELECT table_name::text, next_value FROM autoinc.tables"
TO_100 = "INSERT INTO {0} VALUES (100); DELETE FROM {0} WHERE id = 100;"


def test_a_change_keeps_the_value(db):
    session = db.session()
    status = "SELECT next_value, persistent FROM autoinc.tables WHERE table_name = %s::regclass"
    for name, spellings in SPELLINGS.items():
        session((TABLE.format(name) + TO_100).format(name))
        for spelling, persistent in zip(spellings, [False, True], strict=True):
            session(spelling.format(name))
            assert session.rows(status, [name]) == [(101, persistent)], spelling


def test_a_change_holds_through_a_crash(server):
    session = Session(server)
    for name, (to_volatile, to_persistent) in SPELLINGS.items():
        session((TABLE + THREE_ROWS + TO_100 + to_volatile).format(f"volatile_{name}"))
        session((TABLE + to_volatile + TO_100 + to_persistent).format(f"persistent_{name}"))
        session((TABLE + TO_100).format(f"undone_{name}"))
        session(f"BEGIN; {to_volatile.format(f'undone_{name}')} ROLLBACK")
        # nextval draws on a credit of values that the WAL covers. A volatile one's is worthless.
        draw = "INSERT INTO {0} VALUES (nextval('{0}_id_seq'));"
        for step in [TABLE + to_volatile, draw, to_persistent, draw, draw]:
            session(step.format(f"drawn_{name}"))
    server.restart()
    found = dict(Session(server).rows(COUNTERS))
    for name in SPELLINGS:
        assert found[f"volatile_{name}"] == 4, name
        assert found[f"persistent_{name}"] == found[f"undone_{name}"] == 101, name
        assert found[f"drawn_{name}"] > 3, name


def test_the_tables_persistence_is_not_the_counters(server):
    server.sql((TABLE + TO_100 + "ALTER TABLE {0} SET UNLOGGED").format("unlogged"))
    logged = (
        TABLE + THREE_ROWS + TO_100 + "ALTER TABLE {0} SET UNLOGGED; ALTER TABLE {0} SET LOGGED"
    )
    server.sql(VOLATILE + logged.format("logged"))
    server.restart()
    assert dict(Session(server).rows(COUNTERS)) == {"unlogged": 101, "logged": 4}


def test_a_counter_is_derived_before_it_becomes_persistent(server):
    spellings = {name: it for name, (_, it) in SPELLINGS.items()}
    server.sql(VOLATILE + "".join((TABLE + THREE_ROWS).format(name) for name in spellings))
    server.restart()
    server.sql("".join(it.format(name) for name, it in spellings.items()))
    server.restart()
    assert dict(Session(server).rows(COUNTERS)) == dict.fromkeys(spellings, 4)


def test_truncate_through_a_crash(server):
    histories = {
        "alone": ("TRUNCATE {0}", 1),
        "refilled": ("TRUNCATE {0}; INSERT INTO {0} VALUES (0), (0); DELETE FROM {0}", 3),
        "passed": ("TRUNCATE {0}; INSERT INTO {0} VALUES (50); DELETE FROM {0}", 51),
        "set": ("TRUNCATE {0}; SELECT setval('{0}_id_seq', 2)", 3),
        "savepoint": ("SAVEPOINT s; TRUNCATE {0}; INSERT INTO {0} VALUES (0); ROLLBACK TO s", 4),
    }
    session, unfinished = Session(server), Session(server)
    session((TABLE + THREE_ROWS).format("unfinished"))
    unfinished("BEGIN; TRUNCATE unfinished; INSERT INTO unfinished VALUES (0)")
    for name, (history, _) in histories.items():
        session((TABLE + THREE_ROWS).format(name))
        session("CHECKPOINT")
        session(f"BEGIN; {history.format(name)}; COMMIT")
    server.restart()
    expected = {name: next_id for name, (_, next_id) in histories.items()}
    assert dict(Session(server).rows(COUNTERS)) == expected | {"unfinished": 4}


@pytest.mark.parametrize("crashes", [False, True])
def test_truncate_in_a_prepared_transaction(server, crashes):
    """Whichever way it ends, the counter is above the rows, though it may not have restarted."""
    histories = {
        f"{ending}_{id}": (ending, id) for ending in ("commit", "rollback") for id in (0, 50)
    }
    for name, (_, id) in histories.items():
        prepare = (
            f"BEGIN; TRUNCATE {{0}}; INSERT INTO {{0}} VALUES ({id}); PREPARE TRANSACTION '{{0}}';"
        )
        server.sql((TABLE + THREE_ROWS + prepare).format(name))
    if crashes:
        server.restart()
    session = Session(server)
    for name, (ending, id) in histories.items():
        session(f"{ending} PREPARED '{name}'")
        ids = session(f"SELECT array_agg(id ORDER BY id) FROM {name}")
        assert ids == ([id or 1] if ending == "commit" else [1, 2, 3]), name
        assert session(f"INSERT INTO {name} DEFAULT VALUES RETURNING id") > max(ids), name


def test_a_prepared_transaction_needs_its_index(server):
    with pytest.raises(RuntimeError, match="leads no index"):
        server.sql("BEGIN; CREATE TABLE t (id innodb_autoinc); PREPARE TRANSACTION 'p'")


def test_temporary_and_permanent_counters_with_one_file_number(server):
    session = Session(server)
    session(TABLE.format("t") + "ALTER SEQUENCE t_id_seq RESTART 500")
    file_number = session("SELECT pg_relation_filenode('t_id_seq')")
    # The sequence's OID is another number, so this one is free for a temporary sequence.
    assert file_number != session("SELECT 't_id_seq'::regclass::oid")
    server.stop()
    server.installation.run_as_server("pg_resetwal", "--next-oid", file_number - 20, server.data)
    server.start()
    session = Session(server)
    session("CREATE TEMP TABLE makes_the_schema ()")
    while session("SELECT lo_create(0)") < file_number - 1:
        pass
    session("CREATE TEMP TABLE temporary (id innodb_autoinc PRIMARY KEY)")
    assert session("SELECT pg_relation_filenode('temporary_id_seq')") == file_number
    insert = "INSERT INTO {} DEFAULT VALUES RETURNING id"
    session("BEGIN")
    assert [session(insert.format(it)) for it in ["temporary", "t"] * 2] == [1, 500, 2, 501]
