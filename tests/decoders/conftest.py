import pytest

from tg._base import registry


@pytest.fixture(autouse=True)
def _unload_plug_ins():
    yield
    for path in registry.files():
        registry.unload_file(path)
