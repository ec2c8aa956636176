"""Where the managed table may fail, or store fewer rows, although its twin does not."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Difference:
    # Words of docs/differences.md that explain it.
    documented_as: str
    # Patterns for the error or command tag, and for the script that has led to it.
    outcome: str
    script: str


DIFFERENCES = [
    Difference(
        "`CYCLE`, `CACHE` or `INCREMENT`",
        r'^55000: sequence "t_id_seq" (cycles|caches|does not count)',
        r"ALTER SEQUENCE t_id_seq (CYCLE|CACHE 5|INCREMENT 2)$",
    ),
    Difference(
        "`OWNED BY`",
        r"^55000: sequence .* is the auto-increment counter",
        r"OWNED BY NONE$",
    ),
    Difference("`GENERATED ALWAYS`", r"^55000: .* is GENERATED ALWAYS", r"SET GENERATED ALWAYS.*$"),
    Difference("a type that is not an integer", r"^42804: .* is not smallint", r"numeric.*$"),
    Difference(
        "An identity column that joins",
        r'^23502: null value in column "id" of relation "(m\w+|likeness)"',
        r"(\(LIKE \w+ INCLUDING ALL\)|AS IDENTITY[\s\S]*serial)"
        r"[\s\S]*(NO INHERIT|DETACH PARTITION|likeness \(LIKE m|UPDATE m\w+ SET id = DEF)",
    ),
]


def explain(script: list[str], outcome: str) -> Difference | None:
    text = "\n".join(script)
    for difference in DIFFERENCES:
        if re.search(difference.outcome, outcome) and re.search(difference.script, text):
            return difference
    return None
