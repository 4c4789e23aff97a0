"""What `rollcast check` estimates for a spec on one worker, beside the processor time of the run. POSIX only."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path


def command(name, spec, folder):
    """Its output, and the processor seconds that it and its worker used."""
    before = sum(os.times()[2:4])
    arguments = [sys.executable, "-m", "rollcast", name, spec.absolute(), "--jobs", "1"]
    finished = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, check=True)
    return finished.stdout, sum(os.times()[2:4]) - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("specs", type=Path, nargs="+")
    for spec in parser.parse_args().specs:
        with tempfile.TemporaryDirectory() as folder:
            told, checking = command("check", spec, folder)
            _, running = command("run", spec, folder)
        estimate = re.search("^Time: (.*) with", told, re.MULTILINE)[1]
        print(f"{spec}: estimated {estimate} in {checking:.0f} s; took {running:.0f} s", flush=True)


if __name__ == "__main__":
    main()
