"""Starts the command. Imports take a moment, in which Ctrl-C must not print a traceback."""

import sys


def main() -> None:
    try:
        from adjprice.cli.main import main as run_command

        run_command()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
