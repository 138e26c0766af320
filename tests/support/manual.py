"""The fenced blocks of the README and the manual."""

import re
from typing import NamedTuple

from benchmarks.manual import ROOT, pages

PAGES = pages()
FENCE = re.compile(r"^( *)(`{3,}|~{3,}) *(\S*).*?\n(.*?)^ *\2", re.DOTALL | re.MULTILINE)

#: How the examples of cluster.md begin that need several hosts. The test of two hosts takes them from there.
ON_HOSTS = {
    "bootstrap": "echo ",
    "environment": "export RAY_",
    "token": "ray get-auth-token ",
    "head": "ray start --head ",
    "worker": "ray start --address=",
    "shipping": "import backhaul, ",
}


class Block(NamedTuple):
    language: str
    text: str

    def examples(self):
        """A shell block's command lines, or any other block whole."""
        if self.language != "sh":
            return [self.text]
        lines = map(str.strip, self.text.replace("\\\n", " ").splitlines())
        return [line for line in lines if line and not line.startswith("#")]


def blocks(page):
    return [
        Block(language, re.sub(f"(?m)^{indent}", "", text))
        for indent, _, language, text in FENCE.findall(page.read_text("utf-8"))
    ]


def on_hosts(name):
    """One example of cluster.md. A second that begins alike is an error, since nothing would run it."""
    examples = [each for block in blocks(ROOT / "docs" / "cluster.md") for each in block.examples()]
    (example,) = (each for each in examples if each.startswith(ON_HOSTS[name]))
    return example
