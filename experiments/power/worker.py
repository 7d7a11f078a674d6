"""Reads networks as lines of JSON, and prints for each the least time that serves every link once.

It runs in either tool's environment, so it imports only the tool that it is asked for.
"""

import json
import math
import sys

import numpy as np


def by_stdma(loss_db, **radio):
    import stdma

    links = [stdma.Link(f"l{k}", f"tx{k}", f"rx{k}") for k in range(len(loss_db))]
    gains_db = {
        m.tx: {k.rx: -loss for k, loss in zip(links, row, strict=True)}
        for m, row in zip(links, loss_db, strict=True)
    }
    network = stdma.Network(links=links, gains_db=gains_db, **radio)
    result = stdma.schedule(network, scheme="sud", fractional=True, threads=1)
    assert result.status == "optimal", result
    return result.length


def by_mapc(loss_db, noise_dbm, sinr_db, power_dbm, min_power_dbm):
    """The least length is the reciprocal of the max-min rate, with one station for each sender."""
    from mapc_optimal import Solver

    count = len(loss_db)
    loss = np.zeros((2 * count, 2 * count))
    loss[:count, count:], loss[count:, :count] = loss_db, np.transpose(loss_db)
    solver = Solver(
        stations=list(range(count, 2 * count)),
        access_points=list(range(count)),
        mcs_data_rates=np.ones(1),
        min_snr=np.array([sinr_db]),
        max_tx_power=power_dbm,
        min_tx_power=min_power_dbm,
        # Its pricing problem adds the noise once for each other link.
        noise_floor=noise_dbm - 10 * math.log10(count - 1),
        max_iterations=100_000,
    )
    result, _ = solver(loss, associations={k: [count + k] for k in range(count)})
    rates = {}
    for configuration, share in result["shares"].items():
        for link, rate in result["link_rates"][configuration].items():
            rates[link] = rates.get(link, 0) + share * rate
    return 1 / min(rates.values())


if __name__ == "__main__":
    solve = {"stdma": by_stdma, "mapc": by_mapc}[sys.argv[1]]
    for line in sys.stdin:
        print(solve(**json.loads(line)), flush=True)
