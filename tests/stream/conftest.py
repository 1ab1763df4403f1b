import pytest

from tests.pricing.helpers import terms
from tests.stream.rig import write_book


@pytest.fixture
def book(tmp_path):
    """A1 and A4 both cost what A does, and fall to different shards of two."""
    return write_book(tmp_path / "book", terms("A1", "2020-01-02", "A"), terms("A4", "2020-01-02", "A"))
