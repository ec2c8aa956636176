"""What real MySQL servers did with upserts, triggers, foreign keys, DDL and ORMs' batches."""

import json
from contextlib import closing

import pytest

from harness.session import Session
from harness.stories import expected, observed, open_story
from harness.system import PROJECT

RECORDINGS = PROJECT / "tests/scenarios/stories/stories.jsonl"
STORIES = [json.loads(line) for line in RECORDINGS.read_text().splitlines()]


@pytest.fixture(scope="module")
def database(shared_server):
    shared_server.sql("CREATE DATABASE stories TEMPLATE template0")
    shared_server.sql("CREATE EXTENSION innodb_autoinc", "stories")
    return "stories"


@pytest.mark.parametrize("story", STORIES, ids="{0[name]}-{0[emulate]}-{0[lock_mode]}".format)
def test_story(shared_server, database, story):
    session = Session(shared_server, database)
    with closing(session.connection):
        open_story(session, story)
        for step in story["steps"]:
            record, error = observed(session, step)
            assert record == expected(step), (step["sql"], error)
