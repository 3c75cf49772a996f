"""`snodb --help` beside importing typer."""

import subprocess
import sys
from pathlib import Path

from measuring import best_of, report


def main(folder: Path) -> None:
    ours_s, theirs_s = (
        best_of(15, lambda line=line: subprocess.run(line, check=True, capture_output=True))[0]
        for line in (
            [sys.executable, "-m", "snodb", "--help"],
            [sys.executable, "-c", "import typer"],
        )
    )
    report("--help over importing typer", ours_s / theirs_s, f"{ours_s:.3f} s", most=2)
