"""The code blocks in the documentation."""

import re

from harness.system import PROJECT


def blocks(page: str) -> list[tuple[str, str]]:
    """Each fenced block's language and text."""
    return re.findall(r"^```(\w*)\n(.*?)^```", (PROJECT / page).read_text(), re.M | re.S)


def block_with(page: str, words: str) -> str:
    [text] = [text for _, text in blocks(page) if words in text]
    return text
