"""Fixtures for the writers' tests."""

import dask
import pytest

from xpheno.export import zarr_store as store


@pytest.fixture(params=["local", "memory"])
def target(request, tmp_path):
    return (
        tmp_path / "new folder" / "out[v2]*.zarr"
        if request.param == "local"
        else f"memory://{tmp_path.name}/out[v2]*.zarr"
    )


@pytest.fixture
def failing_writes(monkeypatch):
    """Lets some blocks be written, then fills the disk."""
    allowed, write = [5], store._write_block

    def fail(*arguments):
        allowed[0] -= 1
        if allowed[0] < 0:
            raise OSError("No space left on device")
        write(*arguments)

    monkeypatch.setattr(store, "_write_block", fail)
    with dask.config.set(scheduler="synchronous"):
        yield allowed
