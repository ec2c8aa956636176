"""Small tables with known pasts, whose counters must survive whatever happens to the server."""

from harness.postgres import Server
from harness.session import Session

TABLE = "CREATE TABLE {0} (id innodb_autoinc PRIMARY KEY, u int UNIQUE);"
THREE_ROWS = "INSERT INTO {0} (u) VALUES (1), (2), (3);"
VOLATILE = "SET autoinc.persistent = off;"

# What is done to a table of three rows, and the next id afterwards.
HISTORIES = {
    "deleted": ("DELETE FROM {0};", 4),
    "explicit": ("INSERT INTO {0} VALUES (100); DELETE FROM {0};", 101),
    "updated": ("UPDATE {0} SET id = 200 WHERE id = 1; DELETE FROM {0};", 201),
    "set_next": ("SELECT autoinc.set_next_value('{0}', 300);", 300),
    "truncated": ("TRUNCATE {0}; INSERT INTO {0} DEFAULT VALUES;", 2),
    "truncate_undone": ("BEGIN; TRUNCATE {0}; ROLLBACK; DELETE FROM {0};", 4),
    "copied": ("COPY {0} (u) FROM STDIN;\n4\n\\.\nDELETE FROM {0};", 5),
    "added": ("ALTER TABLE {0} DROP id, ADD id innodb_autoinc UNIQUE; DELETE FROM {0};", 4),
    "checkpointed": ("CHECKPOINT; INSERT INTO {0} (u) VALUES (4); DELETE FROM {0};", 5),
    "no_row": ("INSERT INTO {0} (u) VALUES (1) ON CONFLICT DO NOTHING;", 5),
}


def make_histories(server: Server) -> None:
    for name, (history, _) in HISTORIES.items():
        server.sql((TABLE.format(name) + THREE_ROWS + "\n" + history).format(name))


def check_histories(server: Server) -> None:
    found = dict(Session(server).rows("SELECT table_name::text, next_value FROM autoinc.tables"))
    expected = {name: next_id for name, (_, next_id) in HISTORIES.items()}
    assert {name: found[name] for name in HISTORIES} == expected, found
