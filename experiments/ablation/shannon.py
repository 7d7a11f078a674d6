"""The methods of a schedule at Shannon rates."""

import stdma
from experiments.ablation import Trial


def solve(**options):
    return stdma.schedule(stdma.generate("d2d", links=60), fractional=True, **options)


TRIALS = [
    Trial("60 links at Shannon rates, SIC", solve, ("sets without cancellation", "subnetworks"), 2)
]
