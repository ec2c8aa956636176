"""Sixteen clients insert in every way while their server is killed at random.

What the clients were told is then checked: no id was given twice, no committed id came back after
a crash, and the ids that had to be consecutive were. Committed rows are deleted as it goes, so the
primary key cannot hide a fault, nor `MAX(id)` repair one.
"""

import argparse
import io
import itertools
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import psycopg2

from harness.postgres import installation
from harness.session import Session

CLIENTS = 16
SCHEMA = "CREATE TABLE t (id innodb_autoinc PRIMARY KEY, tag bigint, u int UNIQUE)"
SIMPLE = ["one", "values"]
BULK = ["select", "copy", "merge"]
OTHER = ["explicit", "upsert", "failure", "nextval", "checkpoint"]

tags = itertools.count()


@dataclass
class Record:
    """The ids that one statement was given."""

    kind: str
    mode: int
    ids: list = field(default_factory=list)
    committed: bool = False


def execute(session, rng, kind):
    tag, rows = next(tags), rng.randint(2, 40)
    series = f"generate_series(1, {rows})"
    match kind:
        case "one":
            session(f"INSERT INTO t VALUES (NULL, {tag})")
        case "values":
            session("INSERT INTO t VALUES " + ", ".join([f"(0, {tag})"] * rows))
        case "select":
            session(f"INSERT INTO t (tag) SELECT {tag} FROM {series}")
        case "copy":
            session.connection.cursor().copy_from(io.StringIO(f"0\t{tag}\t\\N\n" * rows), "t")
        case "merge":
            action = f"WHEN NOT MATCHED THEN INSERT (tag) VALUES ({tag})"
            session(f"MERGE INTO t USING {series} ON false {action}")
        case "explicit":
            # Ahead of the counter, and further from the others than generated ids can get.
            session(f"INSERT INTO t VALUES ({(tag + 1) * 10**9}, {tag})")
        case "upsert":
            session(
                f"INSERT INTO t (tag, u) VALUES ({tag}, 0), ({tag}, NULL) ON CONFLICT DO NOTHING"
            )
        case "failure":
            session("DO 'BEGIN INSERT INTO t (u) VALUES (0); EXCEPTION WHEN OTHERS THEN END'")
        case "nextval":
            return [session("SELECT nextval('t_id_seq'), pg_current_xact_id()")]
        case "checkpoint":
            session("CHECKPOINT")
    # Bounded by id, so that it can use the index.
    lowest = (tag + 1) * 10**9 if kind == "explicit" else session("SELECT last_insert_id()")
    rows = session.rows(f"DELETE FROM t WHERE id >= {lowest} AND tag = {tag} RETURNING id")
    return sorted(row[0] for row in rows)


def client(session, rng, records, progress):
    """Runs until its connection is lost."""
    while True:
        [kind] = rng.choices(SIMPLE + BULK + OTHER, [20, 10, 6, 6, 4, 1, 4, 3, 4, 0.2])
        record = Record(kind, rng.randrange(3))
        try:
            session(f"BEGIN; SET LOCAL autoinc.lock_mode = {record.mode}")
            record.ids = execute(session, rng, kind)
            records.append(record)
            commits = rng.random() < 0.8
            session("COMMIT" if commits else "ROLLBACK")
            record.committed = commits
        except psycopg2.Error as error:
            if session.connection.closed or error.pgcode in (None, "57P01", "57P02"):
                return
            raise
        finally:
            progress.release()


def check(rounds):
    """Returns the faults in each round's records."""
    faults, committed = [], set()
    for number, records in enumerate(rounds):
        given = Counter(id for record in records for id in record.ids)
        faults += [f"round {number}: {id} was given twice" for id in given if given[id] > 1]
        faults += [f"round {number}: committed {id} came back" for id in given if id in committed]
        committed.update(id for record in records if record.committed for id in record.ids)

        # A plain nextval takes no AUTO-INC lock, so it may land inside a holder's run. One for each
        # client may have been cut off before it was recorded.
        drawn = {record.ids[0] for record in records if record.kind == "nextval"}
        unexplained = 0
        for record in records:
            if record.kind in SIMPLE or record.kind in BULK and record.mode < 2:
                gaps = record.ids[-1] - record.ids[0] + 1 - len(record.ids)
                if record.kind in BULK or record.mode == 0:
                    holes = set(
                        range(record.ids[0], record.ids[0] + len(record.ids) + min(gaps, 999))
                    )
                    holes -= drawn | set(record.ids)
                    unexplained += len(holes)
                    gaps = len(holes & given.keys())
                if gaps:
                    faults.append(f"round {number}: not consecutive: {record}")
        if unexplained > CLIENTS:
            faults.append(f"round {number}: {unexplained} ids are missing from holders' runs")
    return faults


def torture(server, seed, crashes):
    rng, rounds = random.Random(seed), []
    server.sql(f"{SCHEMA}; INSERT INTO t (u) VALUES (0)")
    for _ in range(crashes):
        records, progress = [], threading.Semaphore(0)
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [
                pool.submit(client, Session(server), random.Random(rng.random()), records, progress)
                for _ in range(CLIENTS)
            ]
            try:
                for _ in range(rng.randint(20, 600)):
                    assert progress.acquire(timeout=120), "the clients are stuck"
            finally:
                server.kill() if rng.random() < 0.7 else server.stop("immediate")
        for finished in clients:
            finished.result()
        rounds.append(records)
        server.start()
    return rounds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--crashes", type=int, default=20)
    options = parser.parse_args()
    with installation() as postgres, postgres.server() as server:
        rounds = torture(server, options.seed, options.crashes)
    faults = check(rounds)
    records = [record for records in rounds for record in records]
    ids = sum(len(record.ids) for record in records)
    summary = f"{len(rounds)} crashes, {len(records)} statements, {ids} ids, {len(faults)} faults"
    print(*faults[:10], summary, sep="\n")
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
