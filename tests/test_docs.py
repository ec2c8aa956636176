"""Runs each page's `sql` blocks in order. A `text` block after one is its output."""

import itertools
import json
import re

import pytest

from harness.examples import blocks
from harness.system import PROJECT


def tidy(output):
    return [line.rstrip() for line in output.strip().splitlines()]


@pytest.mark.parametrize("page", ["README.md", "docs/reference.md", "docs/mysql-statements.md"])
def test_examples(new_database, page):
    db = new_database(extension=page != "README.md")
    script, expected = [], []
    for (language, text), (next_language, output) in itertools.pairwise([*blocks(page), ("", "")]):
        if language == "sql":
            script.append(text)
            expected.append(tidy(output) if next_language == "text" else [])
    options = ["-Xq", "-v", "ON_ERROR_STOP=1", "-P", "footer=off", db.name]
    printed = db.server.client("psql", *options, stdin="".join(f"\\echo @@\n{s}" for s in script))
    assert any(expected)
    assert [tidy(output) for output in printed.split("@@")[1:]] == expected


@pytest.mark.once
def test_meta_json_has_the_current_version():
    version = re.search(r'^version = "(.*)"', (PROJECT / "Cargo.toml").read_text(), re.M)[1]
    meta = json.loads((PROJECT / "META.json").read_text())
    assert meta["version"] == meta["provides"]["innodb_autoinc"]["version"] == version
    # `pgxn load` passes over an extension whose file is not SQL.
    script = meta["provides"]["innodb_autoinc"]["file"]
    assert script == f"sql/innodb_autoinc--{version}.sql" and (PROJECT / script).exists()
