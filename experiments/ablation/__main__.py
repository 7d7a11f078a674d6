"""Print some rows of the ablation: `python -m experiments.ablation AREA [TEXT]`.

TEXT selects the trials whose job or methods hold it. `python -m experiments.benchmarks ablation`
writes the whole table into the docs.
"""

import sys

from experiments.ablation import AREAS, HEADINGS, rows_of, trials_of

if __name__ == "__main__":
    area, text, *_ = [*sys.argv[1:], "", ""]
    if area not in AREAS:
        sys.exit(f"{area!r}: no such area. Choose from {', '.join(AREAS)}.")
    print(*HEADINGS, sep=" | ")
    for number, trial in enumerate(trials_of(area)):
        if any(text in name for name in (trial.job, *trial.methods)):
            for row in rows_of(area, number):
                print(*row, sep=" | ", flush=True)
