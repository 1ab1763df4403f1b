import os
import shutil

import pytest


@pytest.fixture
def tool():
    """The path of a program that CI installs and a developer may lack."""

    def find(name):
        if not (path := shutil.which(name)):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
        return path

    return find
