"""innodb-autoinc with compressed files and folders for sources."""

import bz2
import gzip
import json
import lzma
import shutil

import pytest

from harness.command import DUMPS, command

pytestmark = [pytest.mark.once, pytest.mark.usefixtures("postgres")]

SHOP = (DUMPS / "shop.mariadb-dump.sql").read_bytes()
ZSTD = (DUMPS / "parallel.sql.zst").read_bytes()


def counters(source, **keywords):
    output, complaints = command("manifest", source, **keywords)
    assert complaints == ""
    entries = json.loads(output)["tables"]
    return {(it.get("database"), it["table"]): it["next_value"] for it in entries}


def table(name, counter):
    return f"CREATE TABLE `{name}` (id int AUTO_INCREMENT KEY) AUTO_INCREMENT={counter};\n"


def folder(path, files):
    for name, text in files.items():
        pack = gzip.compress if name.endswith(".gz") else bytes
        (path / name).write_bytes(pack(text.encode()))
    return path


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression(pack):
    expected = counters("-", stdin=SHOP)
    for contents in [pack(SHOP), pack(SHOP[:999]) + pack(SHOP[999:]), pack(SHOP) + bytes(512)]:
        assert counters("-", stdin=contents) == expected
    whole = pack(SHOP)
    damaged = whole[:-40] + bytes([whole[-40] ^ 1]) + whole[-39:]
    for contents in [whole[:-3], whole[:7], damaged, whole + b"more", whole + bytes(8) + b"more"]:
        assert "hint: " in command("manifest", "-", stdin=contents, status=2)[1]


def test_zstd_and_padded_gzip():
    for name in ("parallel.sql.zst", "padded.sql.gz"):
        assert counters(DUMPS / name) == {(None, "orders"): 500}
    assert counters("-", stdin=ZSTD * 2) == {(None, "orders"): 500}
    assert "truncated" in command("manifest", "-", stdin=ZSTD[:-2], status=2)[1]
    assert "checksum" in command("manifest", "-", stdin=ZSTD[:-4] + bytes(4), status=2)[1]


def test_mysql_shell(tmp_path):
    expected = {("shop", "orders"): 500, ("shop2", "orders"): 7}
    assert counters(DUMPS / "shell-folder") == expected
    files = sorted((DUMPS / "shell-folder").iterdir())
    assert counters("-", stdin=b"".join(it.read_bytes() for it in files)) == expected

    shutil.copytree(DUMPS / "shell-folder", tmp_path, dirs_exist_ok=True)
    listing = {"tables": ["orders"], "basenames": {"orders": "shop@orders", "view": "shop@view"}}
    others = {"@.json": "{}", "shop.json": json.dumps(listing), "shop@orders@@0.tsv.zst": "rows"}
    folder(tmp_path, others | {"@.users.sql": "not read", "._shop.sql": "\0\5"})
    assert "not finished" in command("manifest", tmp_path, status=2)[1]
    folder(tmp_path, {"@.done.json": "{}"})
    assert counters(tmp_path) == expected
    (tmp_path / "shop@orders.sql").write_text("")
    assert "shop@orders.sql: the file has no" in command("manifest", tmp_path, status=2)[1]
    (tmp_path / "shop@orders.sql").unlink()
    assert "lacks shop@orders.sql" in command("manifest", tmp_path, status=2)[1]


def test_mydumper_and_dumpling(tmp_path):
    assert counters(DUMPS / "mydumper-folder") == {("shop", "orders"): 500}
    files = {
        "metadata": "Finished dump at: 2026-01-01",
        "mydumper_0-schema-create.sql.gz": "CREATE DATABASE /*!32312 IF NOT EXISTS*/ `a/b`;",
        "mydumper_0.mydumper_1-schema.sql.gz": table("c.d", 2),
        "mydumper_0.mydumper_1.00000.sql.gz": "rows are not read",
        "mydumper_0.mydumper_1-schema-triggers.sql.gz": "nor are triggers",
        "old.shop-schema-create.sql": "CREATE DATABASE `old.shop`;",
        "old.shop.t-schema.sql": table("t", 3),
        "old.shop.t.sql": "rows",
        "old.shop.v-schema.sql": table("v", 9),
        "old.shop.v-schema-view.sql": "DROP TABLE v; CREATE VIEW v AS SELECT 1;",
        "x%2Ey.t-schema.sql": table("t", 4),
    }
    expected = {("a/b", "c.d"): 2, ("old.shop", "t"): 3, ("x.y", "t"): 4}
    assert counters(folder(tmp_path, files)) == expected
    (tmp_path / "old.shop.t-schema.sql").unlink()
    assert "rows in old.shop.t.sql" in command("manifest", tmp_path, status=2)[1]
    (tmp_path / "metadata").rename(tmp_path / "metadata.partial")
    assert "not finished" in command("manifest", tmp_path, status=2)[1]


def test_workbench(tmp_path):
    def export(database, body):
        return f"-- MySQL dump 10.13\n-- Host: h    Database: {database}\n{body}-- Dump completed\n"

    assert "no file with" in command("manifest", tmp_path, status=2)[1]
    files = {
        "a_b_t.sql": export("a_b", table("t", 5)),
        "a_t.sql": "CREATE DATABASE IF NOT EXISTS `a`;\nUSE `a`;\n" + export("a", table("t", 6)),
        "a_routines.sql": export("a", "CREATE VIEW v AS SELECT 1;\n"),
    }
    assert counters(folder(tmp_path, files)) == {("a_b", "t"): 5, ("a", "t"): 6}
    folder(tmp_path, {"a_u.sql": export("a", table("u", 7))[:-10]})
    assert "a_u.sql: the dump is truncated" in command("manifest", tmp_path, status=2)[1]
    folder(tmp_path, {"a_u.sql": export("a", "DROP TABLE t;" + table("t", 2))})
    assert '"t" in another file too' in command("manifest", tmp_path, status=2)[1]
