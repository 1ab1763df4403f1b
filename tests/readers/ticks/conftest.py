from tests.feeds.conftest import book, replay, run  # noqa: F401
