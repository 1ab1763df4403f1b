"""Starts the command. Imports take a moment, in which Ctrl-C must not print a traceback."""

import atexit
import gc
import sys


def main() -> None:
    # Pricing makes no cycles, and at the default threshold the collector would rescan every batch in flight.
    # Collecting among the imports' objects, and again at exit, is a tenth of a short command's time.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    try:
        from adjprice.cli.main import main as run_command

        run_command()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
