"""What each client does in a round."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

from checks.torture.inserts import BULK, SIMPLE
from checks.torture.tables import Table

# How often each of a client's actions comes.
WEIGHTS = {
    "insert": 30.0,
    "insert_near_counter": 20,
    "fail": 20,
    "update": 10,
    "nextval": 4,
    "audit": 4,
    "purge": 1,
    "sync": 0.5,
    "alter": 0.7,
    "hide_rows": 0.7,
    "truncate": 0.4,
    "set_next_value": 0.7,
    "checkpoint": 0.05,
    "lock": 0.7,
    "peek": 1,
    "orphan": 2,
    "savepoint": 2,
    "roll_back": 2,
    "release": 0.5,
}
# For transactions whose steps undo each other.
TANGLED = {
    "insert": 2.0,
    "insert_near_counter": 4,
    "fail": 2,
    "update": 1,
    "nextval": 0.5,
    "truncate": 4,
    "set_next_value": 0.3,
    "lock": 0.5,
    "peek": 1,
    "orphan": 1,
    "savepoint": 2,
    "roll_back": 2,
    "release": 0.5,
}


@dataclass(frozen=True)
class Workload:
    tables: Sequence[Table]
    weights: dict[str, float]
    modes: Sequence[int]
    most_rows: int
    share_kept: float
    forms: Sequence[str] = (*SIMPLE, *BULK, "copy", *["values"] * 4)
    # Of the rows of an insert near the counter, those that bring their own ids.
    shares_chosen: Sequence[float] = (0.3, 1, 1)
    # From the counter to a chosen id.
    distances: Sequence[int] = (-8, -3, -2, -1, -1, -1, 0, 0, 1, 2, 8, 100)
    # The actions in a transaction.
    lengths: Sequence[int] = (1, 1, 3)
    # Of the transactions, those that leave deferrable foreign keys to their commit.
    share_deferring: float = 0.3
    # Of the actions, those that get a savepoint of their own.
    share_guarded: float = 0.2
    # Of the chosen ids, those that go by where the client last saw the counter.
    share_stale: float = 0.1


def workloads(tables: Sequence[Table], clients: int, rng: random.Random) -> list[Workload]:
    """One for each client. Leaving much out of a round lets the rest meet more often."""
    weights = {name: weight * rng.choice([0, 1, 1, 3]) for name, weight in WEIGHTS.items()}
    common = Workload(
        tables=rng.sample(tables, min(rng.randint(1, 4), len(tables))),
        weights=weights | {"insert": WEIGHTS["insert"] * rng.choice([0.1, 1])},
        modes=rng.choice([[0], [1], [2], [1, 2], [0, 1, 2], [0, 1, 2]]),
        most_rows=rng.choice([2, 5, 40]),
        share_kept=rng.choice([0, 0.05, 0.3]),
    )
    kind = rng.random()
    if kind < 0.5:
        return [common] * clients
    if kind < 0.75:
        # With few clients to a table, nobody else need move the counter between two steps.
        tangled = replace(
            common,
            weights=TANGLED,
            most_rows=3,
            share_kept=0.5,
            distances=[-1, 0, 8, 100, 100],
            forms=["values", "values", "select", "copy"],
            shares_chosen=[1],
            lengths=[1, 1, 2, 5],
            share_deferring=0.8,
            share_guarded=0.5,
            share_stale=0.7,
        )
        ranked = sorted(tables, key=lambda table: rng.random() - table.is_deferrable * 0.7)
        some = ranked[: rng.choice([clients, clients, clients // 2 + 1])]
        return [replace(tangled, tables=[some[n % len(some)]]) for n in range(clients)]

    # Ids are given back only if nobody has raised the counter since. So here each table has one
    # client that raises it, and mostly fails, while the others store ids just below it.
    tables = rng.sample(tables, min(max(clients * 3 // 8, 1), len(tables)))
    failing = replace(common, weights={"fail": 9, "insert": 1}, most_rows=10)
    forms: list[Sequence[str]] = [["values"], ["values"], ["copy"], common.forms]
    raising = [replace(failing, tables=[table], forms=rng.choice(forms)) for table in tables]
    relying = replace(
        common,
        tables=tables,
        weights={"insert_near_counter": 3, "update": 1, "audit": 1},
        most_rows=2,
        forms=["values"],
        shares_chosen=[1],
        distances=[-1, -2],
    )
    return raising + [relying] * (clients - len(raising))
