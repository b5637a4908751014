import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real sequences, which is not part of the project."""
    folder = os.environ.get("FLOWTRACK_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set FLOWTRACK_DATA to the folder of real sequences (docs/benchmarks/index.md)")
    return Path(folder)
