"""Prints the tables in docs/performance.md and some more, and draws its chart."""

import argparse

from bench import chart, instructions, scaling, timing
from bench.contenders import OTHERS, POOLED, USUAL
from bench.workloads import DURABLE, ON_BARE_TABLE, THROUGH_POOLER, WORKLOADS
from harness.postgres import installation
from harness.system import PROJECT

PARTS = ["time", "durable", "others", "pooler", "scaling", "instructions", "unmanaged", "growth"]
SYNONYMS = {"targets": "time"}
SETTINGS = {
    "synchronous_commit": "off",
    "shared_buffers": "1GB",
    "max_wal_size": "8GB",
    "autovacuum": "off",
    "jit": "off",
    "listen_addresses": "127.0.0.1",
}


def show(rows: list[list[str]]) -> None:
    head, *body = rows
    for row in [head, ["---"] * len(head), *body]:
        print("|", " | ".join(row), "|")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", type=lambda it: SYNONYMS.get(it, it), choices=PARTS, default=PARTS
    )
    parser.add_argument("--rounds", type=int, default=41, help="`others` gets a quarter of them")
    options = parser.parse_args()
    with installation() as postgres:
        with postgres.server(SETTINGS) as server:
            if "time" in options.only:
                results = timing.compare(server, WORKLOADS, USUAL, options.rounds)
                show(timing.time_table(results, USUAL))
                show(timing.wal_table(results))
                chart.draw(results, PROJECT / "build/performance.png")
            if "others" in options.only:
                results = timing.compare(server, ON_BARE_TABLE, OTHERS, options.rounds // 4 or 1)
                show(timing.time_table(results, OTHERS))
            if "pooler" in options.only:
                results = timing.compare(server, THROUGH_POOLER, POOLED, options.rounds)
                show(timing.time_table(results, POOLED))
            if "scaling" in options.only:
                show(scaling.scaling_table(server))
        if "durable" in options.only:
            with postgres.server(SETTINGS | {"fsync": "on", "synchronous_commit": "on"}) as server:
                results = timing.compare(server, DURABLE, USUAL, options.rounds)
                show(timing.time_table(results, USUAL))
        if "instructions" in options.only:
            show(instructions.managed_table(postgres))
        if "unmanaged" in options.only:
            show(instructions.unmanaged_table(postgres))
        if "growth" in options.only:
            show(instructions.growth_table(postgres))


main()
