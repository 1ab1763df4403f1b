import os

import pytest

from tests.image import engines

SUMMARY = pytest.StashKey[str]()


@pytest.fixture(scope="session")
def image(tmp_path_factory, pytestconfig):
    names = os.environ.get("ENGINE", "").split() or engines.NAMES
    engine = engines.choose(tmp_path_factory.mktemp("image"), names)
    try:
        engine.build()
        pytestconfig.stash[SUMMARY] = engine.summary
        yield engine
    finally:
        engine.remove()


def pytest_unconfigure(config):
    if SUMMARY in config.stash:
        print(f"The image was built and run by {config.stash[SUMMARY]}.")
