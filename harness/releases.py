"""Released versions, built from the repository's own history."""

import os
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.postgres import Installation
from harness.system import PROJECT, run

LIBRARY = "release/libinnodb_autoinc.so"


@dataclass(frozen=True)
class Release:
    version: str
    commit: str
    scripts: Mapping[str, str]
    """The SHA-256 of each file that it added to sql/."""

    def is_in_history(self) -> bool:
        """A source archive or a shallow clone lacks it."""
        command = ["git", "cat-file", "-e", self.commit]
        return subprocess.call(command, cwd=PROJECT, stderr=subprocess.DEVNULL) == 0

    def build(self, postgres: Installation) -> Path:
        """Returns its tree, built for that PostgreSQL. The tree is kept for later runs."""
        tree = PROJECT / "build/releases" / self.version
        if not (tree / "Makefile").exists():
            tree.mkdir(parents=True, exist_ok=True)
            archive = tree.with_name(f"{self.version}.tar")
            run("git", "archive", f"--output={archive}", self.commit, cwd=PROJECT)
            run("tar", "-xf", archive, "-C", tree)
        target = f"target/pg{postgres.major}"
        library = tree / target / LIBRARY
        if not library.exists():
            # A copy has the dependencies compiled. In the original, the release's library would
            # take the place of the current one.
            scratch = tree / "target/scratch"
            shutil.rmtree(scratch, ignore_errors=True)
            shutil.copytree(PROJECT / target, scratch, ignore=shutil.ignore_patterns("*autoinc*"))
            options = f"--release --locked --no-default-features --features pg{postgres.major}"
            command = [os.environ.get("CARGO", "cargo"), "build", *options.split()]
            # Optimising it would take longer than all the tests that use it.
            command += ["--config", "profile.release.package.innodb_autoinc.opt-level=0"]
            env = os.environ | {"PGRX_PG_CONFIG_PATH": shutil.which(postgres.pg_config)}
            run(*command, "--target-dir", scratch, cwd=tree, env=env)
            library.parent.mkdir(parents=True, exist_ok=True)
            (scratch / LIBRARY).replace(library)
            shutil.rmtree(scratch)
        return tree


RELEASES = [
    Release(
        "0.1.0",
        "b66e638acb12f32eb0f13be82bfa773937e841b5",
        {
            "innodb_autoinc--0.1.0.sql": (
                "9fcfa5311325c5c00bb926e2f1e18475d8713b77b688660f833dbe869dfd072f"
            )
        },
    ),
    Release(
        "0.2.0",
        "c778e5edf98c1679f1cef52f203ba7832490d731",
        {
            "innodb_autoinc--0.1.0--0.2.0.sql": (
                "61a97ed07b950345572934fa438525445201315436b66036c6ad0c1dbba28f33"
            ),
            "innodb_autoinc--0.2.0.sql": (
                "87cf023f74a1dbe64ac93d1b8f6f056e11ca040dc1a3b198ef880a4d5fc3f1ab"
            ),
        },
    ),
]
