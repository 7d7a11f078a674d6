"""The rates at which the links of an activation send."""

from typing import TYPE_CHECKING

from stdma.results import Activation

if TYPE_CHECKING:
    from stdma.network import Network


def rates_of(network: "Network", result: Activation) -> dict[str, float]:
    """Return each active link's rate in its mode. `result` must have passed the verifier."""
    from stdma.network import Transmissions

    usable = Transmissions.of(network)
    rate = {
        (network.links[link].id, mode): float(value)
        for link, mode, value in zip(usable.link, usable.mode, usable.rate, strict=True)
    }
    return {sent.link: rate[sent.link, sent.mode] for sent in result.transmissions}
