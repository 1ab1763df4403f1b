import argparse

from tests.faults.injector import OF_FILTERS, ROUND
from tests.faults.run import run

parser = argparse.ArgumentParser(prog="make faults ARGS=", description="Faults under load, on loopback.")
parser.add_argument("--faults", type=int, default=300)
parser.add_argument("--rate", type=int, default=1000, help="ticks a second")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--filters", type=int, default=0, help="processes to put before the shards")
parser.add_argument("--only", nargs="+", choices=ROUND | OF_FILTERS, metavar="FAULT", help="of: %(choices)s")
run(**vars(parser.parse_args()))
