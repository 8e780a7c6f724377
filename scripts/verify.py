"""Recompute everything in a temporary folder and compare it with the committed outputs."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from proper_ep.study.verify import differences


def main() -> None:
    root = Path(__file__).resolve().parents[1]
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snakemake", "--cores", "8", "--directory", folder]
        if subprocess.run(command, cwd=root, check=False).returncode:
            sys.exit("the pipeline failed")
        found = list(differences(root, Path(folder)))
    if found:
        sys.exit("\n".join(found))
    print("The committed figures and tables agree with a fresh run.")


if __name__ == "__main__":
    main()
