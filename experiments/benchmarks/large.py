"""Jobs that are hard to prove: rate tables, crowded networks and many channels, over time."""

from dataclasses import replace

import stdma
from experiments.benchmarks.networks import RATE_TABLE, field
from experiments.benchmarks.timing import MOMENTS_S, over_time, warm_up
from experiments.pages import table
from stdma.scheduling import first_fit


def with_rates(links):
    return replace(field(links, max_demand=400), modes=RATE_TABLE)


def crowded(dataset, links, sinr_db=3, **keys):
    return replace(stdma.generate(dataset, links=links, sinr_db=sinr_db), **keys)


def jobs():
    """Yield a name, a network, a scheme, and whether durations may be fractional."""
    yield "60 links, 12 rates, fractional", with_rates(60), "sic", True
    yield "250 links, 12 rates", with_rates(250), "sud", False
    yield "1,000 links, 12 rates", with_rates(1000), "sud", False
    yield "`sparse-i`, 500 links", crowded("sparse-i", 500), "sic", False
    yield "`sparse-i`, 2,000 links", crowded("sparse-i", 2000), "sic", False
    yield "`sparse-n`, 100 links at -6 dB", crowded("sparse-n", 100, -6), "sic", False
    yield "1,000 links in a field, 16 channels", replace(field(1000), channels=16), "sic", False
    mesh = stdma.generate("mesh", nodes=170, links=1000, sinr_db=3)
    yield "`mesh`, 1,000 links, 16 channels", replace(mesh, channels=16), "sic", False
    for dataset, scheme in (("sparse-i", "sud"), ("sparse-i", "sic"), ("sparse-n", "sud")):
        network = crowded(dataset, 1000, channels=16)
        yield f"`{dataset}`, 1,000 links, 16 channels", network, scheme, False


def measure():
    rows = []
    for name, network, scheme, fractional in jobs():
        warm_up(network)
        options = {"scheme": scheme, "fractional": fractional}
        greedy = first_fit(network, **options).length
        result = stdma.schedule(network, time_limit=MOMENTS_S[-1], **options)
        rows.append(
            (name, scheme.upper(), f"{greedy:.4g}", *over_time(result), f"{result.gap:.1%}")
        )
    moments = (f"After {seconds} s" for seconds in MOMENTS_S)
    return table(["Job", "Scheme", "First-fit", *moments, "Gap"], rows)
