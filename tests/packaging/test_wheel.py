import json
import subprocess
import sys
import venv
from pathlib import Path

from tests.stream.running import environment

ROOT = Path(__file__).parents[2]


def test_the_wheel_prices_from_its_bundled_book_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "venv", symlinks=True)
    programs = tmp_path / "venv/bin"
    install = ["install", "--no-compile", "--constraint", ROOT / "requirements.txt", wheel]
    subprocess.run([*pip, "--python", programs / "python", *install], check=True)

    def price(*flags):
        command = [programs / "adjprice", "price", "DM1", "DM=6.90", *flags]
        return subprocess.check_output(
            command, cwd=tmp_path, env=environment() | {"PYTHONPATH": ""}, text=True
        )

    assert "23.27" in price()
    assert json.loads(price("--json"))["price"] == "23.27"
