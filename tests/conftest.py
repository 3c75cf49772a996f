import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from helpers import run
from hypothesis import settings

# They copy MAX_PART_BYTES, so a first import under a test's patch would keep the patched value.
from snodb.ingest import landing  # noqa: F401
from snodb.ingest.matching import matcher  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
LONG_FILES = {
    "test_docs",
    "test_estimator",
    "test_faults",
    "test_installed",
    "test_record_steps",
    "test_whole_record",
    "test_whole_solve",
    "test_workers",
}


def pytest_collection_modifyitems(items):
    """The long files first, so that no process is left with one at the end."""
    items.sort(key=lambda item: item.path.stem not in LONG_FILES)


def lack(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def chromium():
    from playwright.sync_api import sync_playwright

    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        lack("Chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real files, which may not be redistributed."""
    if not SHARED_DATA.is_dir():
        lack("the real files in ../shared/data are absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, made once for all processes. Copy it to change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / "demo-output"
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            result = run("demo", folder)
            assert result.exit_code == 0 and "bias_before_k  bias_after_k" in result.stdout
    return folder
