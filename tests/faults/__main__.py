import argparse

from tests.faults.run import run

parser = argparse.ArgumentParser(prog="make faults ARGS=", description="Faults under load, on loopback.")
parser.add_argument("--faults", type=int, default=108)
parser.add_argument("--ticks", type=int, default=1_000_000, help="the least number to send")
parser.add_argument("--rate", type=int, default=1200, help="ticks a second")
parser.add_argument("--seed", type=int, default=1)
print(*run(**vars(parser.parse_args())), sep="\n")
