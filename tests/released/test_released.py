"""What release 0.1.0 offered keeps working."""

import json
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
# A new name here could be that of a released plugin's parameter.
CLOSED = ("calls of Method", "keys of the core in a method's table")


def test_a_program_for_the_first_release_runs_and_finds_every_name(tmp_path):
    ended = subprocess.run(
        [sys.executable, HERE / "program.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr[-3000:]
    released, found = (json.loads((folder / "surface.json").read_text()) for folder in (HERE, tmp_path))
    lost = {name: set(items) - set(found.get(name, ())) for name, items in released.items()}
    assert not {name: items for name, items in lost.items() if items}
    assert released.keys() <= found.keys()
    assert [found[name] for name in CLOSED] == [released[name] for name in CLOSED]
