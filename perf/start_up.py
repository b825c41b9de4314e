"""The main job as a whole process, freshly installed: ``python -m perf.start_up``."""

import argparse
import subprocess
import sys
import time
import venv
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from aggcvar.io.netlib.fetch import save_model
from perf.report import print_table

ROOT = Path(__file__).parents[1]
IMPORTS = "import numpy, scipy.sparse, highspy"
INSTALLS, ROUNDS = 3, 7


def seconds(folder: Path, *command: object) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "venv", symlinks=True)
        python, command = (folder / "venv" / "bin" / each for each in ("python", "aggcvar"))
        pip = sys.executable, "-m", "pip", "--python", python, "-q"
        job = command, "solve", save_model("afiro", folder), "--scenarios", "1e7"
        firsts, pairs = [], []
        for _ in range(INSTALLS):
            seconds(folder, *pip, "install", ROOT)
            firsts.append(seconds(folder, *job))
            for _ in range(ROUNDS):
                pairs.append((seconds(folder, python, "-c", IMPORTS), seconds(folder, *job)))
            seconds(folder, *pip, "uninstall", "--yes", "aggcvar")
    imports, later = map(median, zip(*pairs, strict=True))
    print_table(
        ["Process", "Median seconds", "Ratio to the row above"],
        [
            [f"`{IMPORTS}`", imports, ""],
            ["`aggcvar solve afiro.mps --scenarios 1e7`", later, later / imports],
            ["Its first run after an install", median(firsts), median(firsts) / later],
        ],
    )


if __name__ == "__main__":
    main()
