"""How fast --cut-over compares ids, and in how much memory. Prints docs/command.md's table."""

import argparse
import statistics

from bench.dump import timed
from harness.mariadb import mariadb
from harness.postgres import installation
from harness.system import COMMAND, PROJECT, run

COLUMNS = "id bigint {} PRIMARY KEY, note varchar(20)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    run(PROJECT / "scripts/setup.sh", "build", "bench", "dump-bench")
    with (
        installation(with_command=True) as postgres,
        postgres.server() as server,
        mariadb() as mysql,
    ):
        mysql.sql(
            f"""CREATE DATABASE shop; USE shop; CREATE TABLE t ({COLUMNS.format("AUTO_INCREMENT")});
            INSERT INTO t SELECT seq, 'a short text' FROM seq_1_to_{options.rows}"""
        )
        server.sql(
            f"""CREATE TABLE t ({COLUMNS.format("")});
            INSERT INTO t SELECT generate_series(1, {options.rows}), 'a short text'; VACUUM t"""
        )
        ends = [f"{mysql.url}/shop", "--to", server.conninfo]
        run(COMMAND, "import", *ends, "--apply-settings")
        runs = [timed("verify", *ends, "--cut-over")[1:] for _ in range(options.rounds)]
    clock, cpu, memory = zip(*runs, strict=True)
    rates = [round(options.rows / statistics.median(it), -4) for it in (clock, cpu)]
    print("| Rows | Rows/s by the clock | Rows/s of the command's CPU time | Peak memory, MB |")
    print("| --- | --- | --- | --- |")
    print("|", " | ".join(f"{it:,.0f}" for it in (options.rows, *rates, max(memory))), "|")


if __name__ == "__main__":
    main()
