from dataclasses import replace

import highspy
import pytest

import stdma
from tests.cli.running import MESH, run


def solved(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getInfo().objective_function_value, highs.getLp().row_names_


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("scheme", ["sud", "slic", "pic", "sic"])
def test_another_solver_finds_the_length_and_confirms_the_prices(tmp_path, scheme, suffix):
    network = stdma.generate("dense-n", links=8, seed=2, sinr_db=0)
    names = ["up", "a->b", "e1", "free", "1", "inf", "link_2_a__b", "東 x"]
    links = [replace(link, id=name) for link, name in zip(network.links, names, strict=True)]
    network = replace(network, links=links, channels=2 if scheme == "sud" else None)
    result = stdma.schedule(network, scheme=scheme, fractional=True)
    [master] = stdma.export(network, result, tmp_path / f"m{suffix}", to="master")
    length, rows = solved(master)
    assert length == pytest.approx(result.length)
    assert (rows[:2], len(set(rows))) == (["up", "link_2_a__b"], 8)
    for pricing in stdma.export(network, result, tmp_path / f"p{suffix}", to="pricing"):
        assert solved(pricing)[0] == pytest.approx(1, rel=1e-4)
    assert stdma.verify(network, result, bound=True, pricing="ilp").optimal
    forged = replace(result, prices={k: 1.01 * p for k, p in result.prices.items()}, price_parts=())
    [pricing] = stdma.export(network, forged, tmp_path / f"p{suffix}", to="pricing")
    assert solved(pricing)[0] == pytest.approx(1.01, rel=1e-4)


def test_a_routing_has_a_master_over_its_paths_and_a_file_for_each_price_part(tmp_path):
    network = stdma.read_network(MESH)
    result = stdma.route(network, scheme="sud")
    halves = (stdma.PricePart(share=0.5, prices=result.prices),) * 2
    stdma.write_result(replace(result, price_parts=halves), saved := tmp_path / "r.json")
    run("export", MESH, saved, "--to", "master", "-o", tmp_path / "m.lp")
    assert solved(tmp_path / "m.lp")[0] == pytest.approx(result.length)
    run("export", MESH, saved, "--to", "pricing", "-o", tmp_path / "p.lp")
    assert solved(tmp_path / "p.part2.lp")[0] == solved(tmp_path / "p.lp")[0] <= 1 + 1e-4
    assert "which model" in run("export", MESH, saved, "-o", tmp_path / "m.lp", status=2).stderr
