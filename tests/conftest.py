import os
from pathlib import Path

import pytest
from hypothesis import settings

# Before NumPy loads: threads make the oracle's many small matrices a hundred times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

NO_DATA = "the folder of real data files is absent"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files, which their owners' terms keep out of the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(NO_DATA)
    return folder


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    count = sum(NO_DATA in str(report.longrepr) for report in skipped)
    terminalreporter.write_line(f"{count} tests were skipped for lack of outside data.")
