import os
from pathlib import Path

import pytest

from rollcast.jobs.processes import FORK_SAFE

# The tests' own tools start no threads unasked, and each worker that is not forked costs a second.
FORK_SAFE |= {"greenlet", "hypothesis", "msgpack", "rpds", "statsmodels", "tornado", "wrapt", "yaml"}


@pytest.fixture(scope="session")
def data_dir():
    folder = Path(os.environ.get("ROLLCAST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"real data is not in {folder}; set ROLLCAST_DATA to its folder")
    return folder
