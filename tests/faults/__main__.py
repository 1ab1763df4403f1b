import argparse

from tests.faults.run import run

parser = argparse.ArgumentParser(prog="make faults ARGS=", description="Faults under load, on loopback.")
parser.add_argument("--faults", type=int, default=200)
parser.add_argument("--ticks", type=int, default=3_000_000, help="the least number to send")
parser.add_argument("--rate", type=int, default=3000, help="ticks a second")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--filters", type=int, default=0, help="processes to put before the shards")
parser.add_argument("--only", nargs="+", metavar="FAULT", help="such as kill_replica")
options = vars(parser.parse_args())
if only := options.pop("only"):
    options["choose"] = lambda injector: [getattr(injector, name) for name in only]
print(*run(**options), sep="\n")
