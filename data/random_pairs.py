"""Print random pairs of a graph's nodes as CSV: random_pairs.py GRAPH.h5 COUNT"""

import csv
import sys

import numpy as np

import cpsp


def main(path: str, count: int) -> None:
    pairs = np.random.default_rng(0).choice(cpsp.open(path).nodes, (count, 2))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["source", "target"])
    writer.writerows(pairs.tolist())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
