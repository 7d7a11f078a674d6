import matplotlib
import pytest

from stdma import InputError, StdmaWarning, plotting
from stdma.plotting import plot_network, save_figure
from tests.plotting.drawn import svg_texts
from tests.plotting.samples import diamond, nested, row, schedule_of


@pytest.mark.parametrize(
    ("name", "magic"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_a_picture_has_the_same_bytes_on_any_day(name, magic, tmp_path, monkeypatch):
    settings, path, contents = matplotlib.rcParams.copy(), tmp_path / name, set()
    ax = plot_network(nested())
    for day, picture in enumerate([ax, ax.figure, plot_network(nested())]):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(86_400 * day))
        save_figure(picture, path, dpi=50)
        contents.add(path.read_bytes())
    (content,) = contents
    assert content.startswith(magic)
    assert b"/Type3" not in content
    assert matplotlib.rcParams.copy() == settings


def test_no_figure_is_left_with_pyplot_and_a_notebook_can_show_it():
    figure = plot_network(nested()).figure
    assert figure.canvas.manager is None
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
def test_ids_stay_text_in_every_picture(tmp_path):
    ids = ["$x^$", "<b>&amp;", "_a\\$\0"]
    shown = {"$x^$", "<b>&amp;", "_a\\$\\x00"}
    network = nested(ids)
    result = schedule_of(network, prices=dict.fromkeys(ids, 0.3))
    runs = [row(dataset=name) for name in ids]
    pictures = [
        plotting.plot_network(network),
        plotting.plot_slot(network, result.slots[0]),
        plotting.plot_frame(result),
        plotting.plot_prices(result),
        plotting.plot_sweep(runs, x="dataset"),
        plotting.plot_sweep(runs, lines="dataset"),
        plotting.plot_sweep_panels(runs, x="scheme", lines=[]),
    ]
    for picture in pictures:
        save_figure(picture, tmp_path / "ids.svg")
        assert shown <= set(svg_texts(tmp_path / "ids.svg"))
    save_figure(plotting.plot_routes(*diamond("_$x^$")), tmp_path / "ids.svg")
    assert "_$x^$ → t: 3" in svg_texts(tmp_path / "ids.svg")


def test_characters_that_the_font_lacks_get_one_warning(tmp_path):
    with pytest.warns(StdmaWarning, match="font lacks") as caught:
        save_figure(plot_network(nested(["東京", "大阪", "c"])), tmp_path / "map.png", dpi=50)
    assert len(caught) == 1


def test_a_failure_keeps_the_old_file(tmp_path):
    path, ax = tmp_path / "map.svg", plot_network(nested())
    path.write_text("old")
    ax.set_xlabel("$x^$")
    with pytest.raises(ValueError, match=r"x\^"):
        save_figure(ax, path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("map.svg", "old")]


@pytest.mark.parametrize(
    ("name", "message"), [("map.jpg", r"\.png, \.svg or \.pdf"), ("no/map.png", "does not exist")]
)
def test_a_bad_path_is_refused(name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        save_figure(plot_network(nested()), tmp_path / name)
