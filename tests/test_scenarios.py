"""Replays what real MySQL servers did, step by step."""

import io
import json

import psycopg2.errors
import pytest

from harness.session import Session
from harness.system import PROJECT

SCENARIOS = [
    json.loads(line)
    for path in sorted((PROJECT / "tests/scenarios").glob("*.jsonl"))
    for line in path.read_text().splitlines()
]
SETTINGS = {"increment": "auto_increment_increment", "offset": "auto_increment_offset"}
COMMANDS = {
    "delete_from": "DELETE FROM t WHERE id >= %(id)s",
    "set_last_insert_id": "SELECT last_insert_id(%(value)s)",
    "set_next": "SELECT autoinc.set_next_value('t', %(value)s)",
    "truncate": "TRUNCATE t",
    "update_id": "UPDATE t SET id = %(to)s WHERE id = %(from)s",
}
ON_CONFLICT = {"ignore": "ON CONFLICT DO NOTHING", "update": "ON CONFLICT (u) DO UPDATE SET n = 1"}


def insert(session, step):
    columns = "u" if step.get("omit_id") else "id, u"
    rows = [row[1:] if step.get("omit_id") else row for row in step["rows"]]

    def spell(null):
        return [",".join(null if cell is None else str(cell) for cell in row) for row in rows]

    if step["form"] == "copy":
        data = io.StringIO("".join(f"{line}\n" for line in spell("")))
        session.connection.cursor().copy_expert(f"COPY t ({columns}) FROM STDIN CSV", data)
        return
    source = "VALUES " + ", ".join(f"({row})" for row in spell("NULL::bigint"))
    if step["form"] == "select":
        source = f"SELECT * FROM ({source}) AS source"
    session(f"INSERT INTO t ({columns}) {source} {ON_CONFLICT.get(step.get('conflict'), '')}")


def perform(session, step):
    error = False
    if step.get("rollback"):
        session("BEGIN")
    try:
        if step["op"] == "insert":
            insert(session, step)
        else:
            session(COMMANDS[step["op"]], step)
    except psycopg2.errors.UniqueViolation:
        error = True
    if step.get("rollback"):
        session("ROLLBACK")
    return {
        "error": error,
        "rows": [list(row) for row in session.rows("SELECT id, u FROM t ORDER BY id")],
        "next": session("SELECT autoinc.next_value('t')"),
        "last_insert_id": session("SELECT last_insert_id()"),
    }


@pytest.fixture(scope="module")
def session(shared_server):
    return Session(shared_server)


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario["name"])
def test_scenario(session, scenario):
    session("DISCARD ALL")
    for name, value in scenario["settings"].items():
        session(f"SET autoinc.{SETTINGS.get(name, name)} = {value}")
    session("DROP TABLE IF EXISTS t")
    session("CREATE TABLE t (id innodb_autoinc PRIMARY KEY, u int UNIQUE, n int)")
    session("SELECT autoinc.set_next_value('t', %s)", [scenario["start"]])
    for step in scenario["steps"]:
        assert perform(session, step) == step["expect"], step
