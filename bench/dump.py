"""How fast the command reads a dump, and in how much memory. Prints docs/command.md's table."""

import argparse
import json
import os
import random
import statistics
import subprocess
import tempfile
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harness.system import COMMAND, PROJECT, run

HEADER = b"-- MySQL dump 10.13  Distrib 8.0.36\n--\n-- Host: localhost    Database: shop\n"
FOOTER = b"-- Dump completed\n"
TABLE = b"""DROP TABLE IF EXISTS `t%d`;
CREATE TABLE `t%d` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `name` varchar(80) DEFAULT NULL COMMENT 'as it''s printed',
  `created` datetime NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB AUTO_INCREMENT=%d DEFAULT CHARSET=utf8mb4;
"""
BYTES_PER_TABLE = 1_000_000
WORDS = "order parcel shipped O'Neil größe to the depot\n 12 West Street refund".split(" ")
ESCAPES = {b"\\": b"\\\\", b"'": b"\\'", b'"': b'\\"', b"\0": b"\\0", b"\n": b"\\n", b"\r": b"\\r"}

Row = Callable[[random.Random], bytes]


def quoted(value: bytes) -> bytes:
    for plain, escaped in ESCAPES.items():
        value = value.replace(plain, escaped)
    return b"'" + value + b"'"


def mixed(dice: random.Random) -> bytes:
    text = quoted(" ".join(dice.choices(WORDS, k=dice.randrange(1, 16))).encode())
    day, price = dice.randrange(10, 29), dice.uniform(-9, 999)
    return b"(%d,%s,'2026-03-%d 10:11:12',%.2f,NULL)" % (dice.randrange(10**8), text, day, price)


def numbers(dice: random.Random) -> bytes:
    return b"(%d,%d)" % (dice.randrange(10**6), dice.randrange(10 ** dice.randrange(1, 5)))


def documents(dice: random.Random) -> bytes:
    document = {word: dice.choice(WORDS) for word in dice.sample(WORDS, dice.randrange(10))}
    return b"(%d,%s)" % (dice.randrange(10**8), quoted(json.dumps(document).encode()))


def blobs(dice: random.Random) -> bytes:
    return b"(%d,_binary %s)" % (dice.randrange(10**8), quoted(dice.randbytes(20_000)))


@dataclass
class Shape:
    name: str
    row: Row
    between_rows: bytes = b","
    is_compressed: bool = False


SHAPES = [
    Shape("Text, dates and numbers", mixed),
    Shape("The same, with gzip", mixed, is_compressed=True),
    Shape("The same, one `INSERT` for each row", mixed, b";\nINSERT INTO `t` VALUES "),
    Shape("Two numbers in a row", numbers),
    Shape("JSON", documents),
    Shape("Blobs", blobs),
]


def write(path: Path, shape: Shape, tables: int) -> int:
    """Writes a dump in which every table has the same rows. Returns its size as plain text."""
    dice, rows, length = random.Random(1), [], 0
    while length < BYTES_PER_TABLE:
        rows.append(shape.row(dice))
        length += len(rows[-1]) + len(shape.between_rows)
    insert = b"INSERT INTO `t` VALUES " + shape.between_rows.join(rows) + b";\n"

    # A gzip file may have many members, so the rows need compressing only once.
    def pack(text: bytes) -> bytes:
        return zlib.compress(text, wbits=31) if shape.is_compressed else text

    packed, size = pack(insert), len(HEADER + FOOTER)
    with path.open("wb") as file:
        file.write(pack(HEADER))
        for number in range(tables):
            definition = TABLE % (number, number, number + 2)
            file.writelines([pack(definition), packed])
            size += len(definition) + len(insert)
        file.write(pack(FOOTER))
        os.fsync(file.fileno())
    return size


def timed(*arguments: str) -> tuple[str, float, float, float]:
    """The command's output, seconds by the clock, seconds of CPU, and peak megabytes."""
    # A child of Python would be charged with Python's own peak.
    command = ["/usr/bin/time", "--format=%U %S %M", str(COMMAND), *arguments]
    start = time.perf_counter()
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - start
    user, system, kilobytes = map(float, result.stderr.split())
    return result.stdout, seconds, user + system, kilobytes / 1000


def measure(path: Path, tables: int) -> list[float]:
    output, *costs = timed("manifest", str(path))
    counters = sorted(entry["next_value"] for entry in json.loads(output)["tables"])
    assert counters == list(range(2, tables + 2))
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=5)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    run(PROJECT / "scripts/setup.sh", "dump-bench")
    run("make", "-C", PROJECT, "command")
    tables = round(options.gigabytes * 1e9 / BYTES_PER_TABLE)
    print("| Rows | MB/s by the clock | MB/s of CPU time |")
    print("| --- | --- | --- |")
    peaks: list[float] = []
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "dump")
        for shape in SHAPES:
            megabytes = write(path, shape, tables) / 1e6
            runs = [measure(path, tables) for _ in range(options.rounds)]
            clock, cpu, memory = zip(*runs, strict=True)
            speeds = [f"{megabytes / statistics.median(it):.0f}" for it in (clock, cpu)]
            print("|", " | ".join([shape.name, *speeds]), "|", flush=True)
            peaks += memory
    print(f"\nPeak memory: {max(peaks):.0f} MB")


if __name__ == "__main__":
    main()
