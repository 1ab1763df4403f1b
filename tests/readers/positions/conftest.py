from tests.contracts.conftest import book, positions, run  # noqa: F401
