import numpy as np
import pytest

import stdma
from stdma.studies.study import load_study
from tests.studies.samples import SMALL, toml


def runs(study):
    return load_study(study).runs


def test_a_parameter_multiplies_only_the_runs_to_which_it_applies():
    found = runs(SMALL | {"stages": [1, "all"], "seeds": [7]})
    assert [(r.scheme, r.stages, r.seed) for r in found] == [
        ("sud", None, 7),
        ("sic", 1, 7),
        ("sic", None, 7),
    ]


def test_a_value_given_twice_runs_once():
    assert runs(SMALL | {"sinr_db": [-6, -6.0]}) == runs(SMALL)


def test_a_formulation_may_be_a_number():
    study = SMALL | {"schemes": "sic", "formulation": [13, "14", "ordered"], "seeds": 1}
    assert [run.formulation for run in runs(study)] == ["13", "14", "ordered"]


def test_an_antenna_is_a_table_of_lists_or_a_list_of_tables():
    beams = {"gain_dbi": 8, "beamwidth_deg": [30, 60], "sidelobe_dbi": -8}
    found = runs(SMALL | {"antenna": ["default", beams, stdma.Antenna(3)], "seeds": 1})
    assert [(r.gain_dbi, r.beamwidth_deg) for r in found if r.scheme == "sud"] == [
        (None, None),
        (8, 30),
        (8, 60),
        (3, None),
    ]


def test_ranges_and_arrays_are_lists():
    assert runs(SMALL | {"seeds": range(3), "links": np.array([6])}) == runs(SMALL)


def test_the_fingerprint_ignores_spelling_but_no_parameter(tmp_path):
    path = tmp_path / "study.toml"
    same = SMALL | {"schemes": ["sic", "sud"], "sinr_db": [-6.0], "time_limit": 60}
    path.write_text(f"# Again.\nformat = 'stdma-study'\nversion = 1\n{toml(same)}", "utf-16")
    assert load_study(path).fingerprint == load_study(SMALL).fingerprint
    changes = [{}, {"seeds": 4}, {"time_limit": 5}, {"task": "activate"}, {"max_demand": 2}]
    assert len({load_study(SMALL | change).fingerprint for change in changes}) == len(changes)


def test_files_are_found_beside_the_study_and_count_in_the_fingerprint(tmp_path):
    stdma.write_network(stdma.generate("dense-n", links=3), tmp_path / "net.json")
    (tmp_path / "busy.csv").write_text("link,demand\nl0,4\n")
    path = tmp_path / "study.toml"
    path.write_text(
        'files = ["net.json", { path = "net.json", name = "busy", demands = "busy.csv" }]\n'
        'sinr_db = [0, 3]\nschemes = "sic"\n'
    )
    study = load_study(path)
    jobs = [study.job(run) for run in study.runs]
    assert [(j.run.dataset, j.run.links, j.network.sinr_db) for j in jobs] == [
        (name, 3, sinr_db) for name in ("net.json", "busy") for sinr_db in (0, 3)
    ]
    assert [link.demand for link in jobs[-1].network.links] == [4, 0, 0]
    (tmp_path / "busy.csv").write_text("link,demand\nl0,5\n")
    assert load_study(path).fingerprint != study.fingerprint


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scheme": "sic"}, "'scheme' is unknown. Did you mean 'schemes'"),
        ({"schemes": ["sic", "SUD"]}, "schemes: 'SUD' is not known"),
        ({"schemes": "sud", "stages": 2}, "stages applies only to the scheme sic"),
        ({"objective": "sum"}, "only to the task route"),
        ({"links": [5, 2.5]}, "links is 2.5"),
        ({"links": [[5]]}, "links is"),
        ({"links": []}, "empty list"),
        ({"links": None}, "no size"),
        ({"sinr_db": None}, "no threshold"),
        ({"sinr_db": float("nan")}, "or 'mixed'"),
        ({"datasets": None}, "no networks"),
        ({"seeds": 0}, "seeds is 0"),
        ({"seeds": 600_000}, "more than 1,000,000 runs"),
        ({"fractional": "yes"}, "true or false"),
        ({"solver": "=A1"}, "must be a name"),
        ({"formulation": 13}, "13 models sic, not sud"),
        ({"task": "route"}, "no flows"),
        ({"files": "none.json"}, "none.json: there is no such file"),
        ({"files": ["a.json", "a.json"]}, "'a.json' is taken"),
        ({"files": [{"name": "a"}]}, "path is None"),
        ({"files": [{"path": "a.json", "demand": "b"}]}, "Did you mean 'demands'"),
        ({"files": "a.json", "sinr_db": "mixed"}, "for generated datasets"),
        ({"residual_db": 3}, "residual_db is 3.*to 0, or 'default'"),
        ({"channels": [[11, 12]]}, "channels is"),
        ({"gateways": 2}, "only to the datasets grid and mesh"),
        ({"antenna": 8}, "must be 'default' or a table"),
        ({"antenna": {"gain_dbi": 8, "beamwidth": 60}}, "Did you mean 'beamwidth_deg'"),
        ({"antenna": {"gain_dbi": 8, "beamwidth_deg": [60, 0]}}, "antenna: beamwidth_deg is 0"),
        ({"networks": "rings.py"}, "not a function of the seed"),
        ({"networks": lambda seed: None}, "needs a name"),
        ({"networks": {"mesh": lambda seed: None}}, "that of a dataset"),
        ({"networks": {"ring": lambda seed, size: None}}, "ring needs a value for 'size'"),
        ({"networks": {"ring": lambda seed, size: None}, "sise": 3}, "Did you mean 'size'"),
        ({"networks": {"ring": lambda seed, size: None}, "size": [[3]]}, "must be a number"),
        ({"networks": {"ring": lambda seed, length: None}, "length": 3}, "Rename"),
        ({"schedulers": len, "task": "activate"}, "only to the task schedule"),
        ({"version": 9}, "version 9.*Upgrade"),
        ({"format": "stdma-network"}, "Give a study file"),
    ],
)
def test_faults_are_named(change, message):
    with pytest.raises(stdma.InputError, match=f"^study: .*{message}"):
        load_study({key: value for key, value in (SMALL | change).items() if value is not None})


def test_a_syntax_error_has_its_file_and_line(tmp_path):
    (tmp_path / "study.toml").write_text("links = 5\nschemes = sic\n")
    with pytest.raises(stdma.InputError, match=r"study\.toml: is not TOML.*line 2"):
        load_study(tmp_path / "study.toml")
