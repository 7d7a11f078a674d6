"""From the weights that users give links to weights of transmissions."""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Floats
from stdma.errors import InputError, suggestion
from stdma.network import Network
from stdma.verification.verifier import Weights


def link_weights(network: Network, weights: Weights | None) -> Floats:
    """Return a weight for each link: its own, or from a list, or by id with 0 for the rest."""
    links = network.links
    if weights is None:
        weights = [link.weight for link in links]
    elif hasattr(weights, "items"):
        named, ids = dict(weights.items()), [link.id for link in links]
        for unknown in named.keys() - set(ids):
            raise InputError(
                f"weights: the link {unknown!r} is unknown.{suggestion(str(unknown), ids)}"
            )
        weights = [named.get(link, 0) for link in ids]
    try:
        values = np.array(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"weights: {error}. Give a number for each link.") from None
    if values.shape != (len(links),):
        raise InputError(
            f"weights: the shape is {values.shape}, for {len(links)} links. "
            "Give one number for each link, or a mapping from link id to weight."
        )
    if not (usable := np.abs(values) < 1e300).all():
        k = int(usable.argmin())
        raise InputError(f"weights: link {links[k].id!r} has {values[k]}. Give a finite number.")
    return values
