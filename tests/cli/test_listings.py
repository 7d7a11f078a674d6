from dataclasses import replace

import pytest

import stdma
from stdma.cli.display import console
from stdma.cli.display.listings import listings
from tests.cli.running import THREE


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_a_price_that_is_rounding_noise_makes_no_bottleneck(scale, capsys):
    network = stdma.read_network(THREE)
    prices = {"a": 1e-9 * scale, "b": scale, "c": 0.001 * scale}
    console.show(*listings(network, replace(stdma.schedule(network), prices=prices)))
    _, *rows = capsys.readouterr().out.split("by price\n")[1].splitlines()
    assert [row.split()[0] for row in rows] == ["b", "c"]
