"""The methods of a schedule at Shannon rates."""

import stdma
from experiments.ablation import Trial


def solve(**options):
    return stdma.schedule(stdma.generate("d2d", links=200, side_m=1000), fractional=True, **options)


TRIALS = [
    Trial("200 links at Shannon rates, SIC", solve, ("sets without cancellation", "subnetworks"), 2)
]
