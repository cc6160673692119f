"""Runs the commands and scripts on a page of the manual, as a reader would."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PROJECT = Path(__file__).parents[2]


class Section(NamedTuple):
    title: str
    blocks: list[tuple[str, str]]  # each a language and its code
    image: str | None  # in docs/images: the last picture that the blocks make

    def run(self, folder: Path) -> str:
        """Returns what is printed."""
        if not (folder / "jobs").exists():
            (folder / "jobs").symlink_to(PROJECT / "jobs")
        environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        printed = ""
        for language, code in self.blocks:
            line = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"{self.title} has failed:\n{done.stdout}{done.stderr}")
            printed += done.stdout + done.stderr
        return printed


def sections(page: str) -> Iterator[Section]:
    for text in (PROJECT / "docs" / page).read_text(encoding="utf-8").split("\n## ")[1:]:
        image = re.search(r"\]\(images/(.*?)\)", text)
        blocks = re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL)
        yield Section(text.partition("\n")[0], blocks, image[1] if image else None)
