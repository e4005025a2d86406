"""What tests need of their process."""

import signal

import pytest

# A shell starts background jobs with SIGINT ignored, and the tool would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def in_own_folder(tmp_path, monkeypatch):
    """Run in an empty folder, so that files can go by their bare names."""
    monkeypatch.chdir(tmp_path)
