"""Inserts in every form, with any mixture of ids, and perhaps with a row that fails."""

import random
from dataclasses import dataclass
from enum import Enum

from psycopg2 import errorcodes

from checks.torture.tables import Table

FIELDS = "id, tag, n, part, chosen, kept, u, parent, dawdles"
TYPES = "bigint bigint int int bool bool bigint int bool".split()
SIMPLE = ["values", "do nothing", "do update"]
BULK = ["select", "copy", "merge", "with"]

Cell = int | str | None


class Flaw(Enum):
    NULL = errorcodes.NOT_NULL_VIOLATION
    ORPHAN = errorcodes.FOREIGN_KEY_VIOLATION
    DUPLICATE = errorcodes.UNIQUE_VIOLATION
    MALFORMED = errorcodes.INVALID_TEXT_REPRESENTATION


def flaws(table: Table, form: str) -> list[Flaw]:
    """Those that make an insert of this form fail."""
    is_possible = {
        Flaw.NULL: True,
        Flaw.ORPHAN: table.has_foreign_key and not form.startswith("do "),
        Flaw.DUPLICATE: table.has_unique_u and not form.startswith("do "),
        Flaw.MALFORMED: form == "copy",
    }
    return [flaw for flaw in Flaw if is_possible[flaw]]


@dataclass
class Row:
    """The id is a number or an expression if it is chosen, and else 0 or None."""

    id: Cell
    tag: int
    n: Cell
    part: int
    chosen: bool
    kept: bool
    u: int | None = None
    parent: int | None = None
    dawdles: bool | None = None

    def cells(self, null: str) -> list[str]:
        return [null if cell is None else str(cell) for cell in vars(self).values()]


def spoil(rows: list[Row], flaw: Flaw, rng: random.Random) -> None:
    """A duplicate needs two rows."""
    candidates = rows[1:] if flaw is Flaw.DUPLICATE else rows
    row = rng.choice([candidates[0], rng.choice(candidates)])
    if rng.random() < 0.8:
        # A foreign key, and a unique key in a COPY, fail only after later rows.
        (row if flaw is Flaw.NULL else rng.choice([row, rows[-1]])).dawdles = True
    match flaw:
        case Flaw.NULL:
            row.n = None
        case Flaw.ORPHAN:
            row.parent = 2
        case Flaw.DUPLICATE:
            row.u = rows[0].u = row.tag
        case Flaw.MALFORMED:
            row.n = "many"


def spell(form: str, target: str, rows: list[Row], omits_id: bool) -> tuple[str, str | None]:
    """The statement, and the data that `COPY` reads."""
    skip = int(omits_id)
    names = FIELDS.split(", ")[skip:]
    fields = ", ".join(names)
    if form == "copy":
        data = "".join("\t".join(row.cells(r"\N")[skip:]) + "\n" for row in rows)
        return f"COPY {target} ({fields}) FROM STDIN", data

    cells = [row.cells("NULL") for row in rows]
    if form in BULK:
        cells[0] = [f"({cell})::{type}" for cell, type in zip(cells[0], TYPES, strict=True)]
    values = "VALUES " + ", ".join(f"({', '.join(row[skip:])})" for row in cells)
    insert, source = f"INSERT INTO {target} ({fields})", f"({values}) AS s ({fields})"
    take_over = ", ".join(f"{it} = excluded.{it}" for it in ["id", "tag", "n", "chosen", "kept"])
    return {
        "values": f"{insert} {values}",
        "do nothing": f"{insert} {values} ON CONFLICT DO NOTHING",
        "do update": f"{insert} {values} ON CONFLICT (u, part) DO UPDATE SET {take_over}",
        "select": f"{insert} SELECT * FROM {source}",
        "with": f"WITH w AS ({insert} SELECT * FROM {source} RETURNING id) SELECT count(*) FROM w",
        "merge": f"MERGE INTO {target} USING {source} ON false WHEN NOT MATCHED"
        f" THEN INSERT ({fields}) VALUES (s.{', s.'.join(names)})",
    }[form], None
