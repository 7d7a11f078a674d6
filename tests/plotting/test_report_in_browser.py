import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from stdma import Flow, Link, Mode, Network, generate, route
from stdma.common.sets import ActivationSet
from stdma.plotting import write_report
from tests.plotting.samples import (
    UNPROVED,
    activation_of,
    diamond,
    nested,
    real_radios,
    schedule_of,
)
from tests.routing.enumerated import random_backhaul

MARKUP = ["</script><img src=x onerror=alert(1)>", "<!--<script>$title", "\"'&lt;<b>\u2028東"]


def without_browser(reason):
    if os.environ.get("STDMA_REQUIRE_BROWSER"):
        pytest.fail(f"STDMA_REQUIRE_BROWSER is set, but {reason}")
    pytest.skip(f"The report is not tested in a browser: {reason}")


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        without_browser("playwright is not installed.")
    installed = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        path = next(installed, None)
        if path is None and not shutil.which(playwright.chromium.executable_path):
            without_browser("there is no Chromium. Run: playwright install chromium")
        args = ["--no-sandbox"] if as_root else []
        with playwright.chromium.launch(executable_path=path, args=args) as launched:
            yield launched


@pytest.fixture
def report(browser, tmp_path):
    """Open a result's page offline. It must ask for nothing but itself, and log no error."""
    path, requests, complaints = tmp_path / "report.html", [], []
    page = browser.new_page(offline=True, viewport={"width": 1100, "height": 900})
    page.set_default_timeout(60_000)
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # Policy violations too.
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))

    def show(network, result):
        write_report(network, result, path)
        page.goto(path.as_uri())
        return page

    yield show
    page.close()
    assert set(requests) == {path.as_uri()}
    assert complaints == []


def table(page, name="sent"):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"#{name} tbody tr", cells)


def on_map(page, selector):
    return page.eval_on_selector_all(f"#map {selector}", "all => all.map(e => e.textContent)")


def search(page, words):
    page.fill("#find", words)
    page.press("#find", "Enter")


def one_link_at_a_time(links, **changes):
    network = replace(generate("sparse-n", links=links, side_m=5000, max_demand=1), **changes)
    sets = {ActivationSet.of([k], [k % changes.get("channels", 1)]): 1 for k in range(links)}
    return network, schedule_of(network, sets, lower_bound=1, price_bound=1, **UNPROVED)


def test_choosing_a_slot_shows_its_links_cancellations_and_margins(report):
    page = report(nested(), schedule_of(nested()))
    assert page.title() == "Schedule of length 4 under SIC"
    assert page.inner_text("#facts dd") == "4 slots, optimal"
    # At 100 m the signal is -40 dBm, and only the noise of -100 dBm is left.
    # But near's signal, which is cancelled first, is only 9.17 dB above the rest, and needs 3 dB.
    assert table(page)[0] == ["far", "6.17", "60.00", "near, mid"]
    assert "far +6.17 dB" in on_map(page, ".margin")
    assert on_map(page, ".stage") == ["1", "2"]

    page.get_by_role("option", name="Activation set 2 of 3").click()
    assert page.inner_text("#slot-title").endswith("2 of 3 (slot 2): 2 links, 0 cancellations")
    assert {cells[0] for cells in table(page)} == {"mid", "near"}
    assert (len(on_map(page, ".active")), len(on_map(page, ".cancelled"))) == (2, 0)


def test_the_keyboard_steps_through_the_slots(report):
    page = report(nested(), schedule_of(nested()))
    page.keyboard.press("Tab")
    steps = [("ArrowRight", 2), ("End", 3), ("ArrowRight", 3), ("ArrowLeft", 2), ("Home", 1)]
    for key, slot in steps:
        page.keyboard.press(key)
        assert page.inner_text("#slot-title").startswith(f"Activation set {slot} of 3")
        assert page.inner_text("#timeline [aria-selected=true]:focus") == str(slot)


def test_a_click_on_the_map_singles_out_a_link(report):
    page = report(nested(), schedule_of(nested()))
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map [data-link='0'] .shaft").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert page.inner_text("#sent [aria-pressed=true]") == "far"
    assert page.locator("#timeline .holds").all_inner_texts() == ["1"]
    page.keyboard.press("Escape")
    assert page.locator("#timeline .holds").count() == 0


def test_the_map_zooms_and_moves(report):
    def first_link():
        return page.locator("#map [data-link='0'] .shaft").bounding_box()

    page = report(nested(), schedule_of(nested()))
    whole = first_link()
    page.press("#map", "+")
    near, box = first_link(), page.locator("#map").bounding_box()
    assert near["width"] == pytest.approx(2 * whole["width"], rel=0.02)
    page.mouse.move(box["x"] + 100, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 140, box["y"] + 20)
    page.mouse.up()
    assert first_link()["x"] == pytest.approx(near["x"] + 40, abs=1)
    page.click("#zoom-reset")
    assert first_link()["x"] == whole["x"]


def test_ids_with_markup_stay_text(report):
    network = replace(nested(MARKUP), modes=[Mode("<i>fast</i>", sinr_db=6)])
    page = report(network, schedule_of(network, prices=dict.fromkeys(MARKUP, 0.3)))
    assert table(page)[0] == [
        f"{MARKUP[0]} (<i>fast</i>)",
        "3.17",
        "60.00",
        f"{MARKUP[2]}, {MARKUP[1]}",
    ]
    assert [cells[0] for cells in table(page, "links")] == MARKUP[::-1]
    search(page, MARKUP[0])
    assert page.text_content("#link-title").startswith(f"Link {MARKUP[0]}: ")
    assert page.locator("img, b, i").count() == 0
    assert page.locator("script").count() == 2


def test_a_links_view_gives_its_slots_worst_margin_and_interferers(report):
    page = report(nested(), schedule_of(nested()))
    page.click("#links tbody button:text-is('mid')")
    # Mid's signal is 100 dB above the noise; near's, from 32.6 m, 69.74 dB; far's 59.60 dB.
    assert page.locator("#link-facts dd").all_inner_texts() == [
        "3; it sends in 3 slots",
        "0",
        "26.86 dB, set 1 (slots 0 to 1)",
        "near (69.74 dB)",
    ]
    assert table(page, "receptions")[1] == ["set 2 (slot 2)", "", "27.26", "near (69.74 dB)"]
    assert len(on_map(page, ".interference")) == 1
    page.click("#receptions button:text-is('set 2 (slot 2)')")
    assert page.inner_text("#slot-title").startswith("Activation set 2 of 3")
    page.click("#link-facts button")
    assert page.inner_text("#link-title") == "Link near: near tx → near rx"


@pytest.mark.parametrize("window", [(1100, 900), (900, 400), (360, 560)])
def test_a_links_view_opens_in_sight_and_closing_it_restores_the_page(report, window):
    def seen():
        scrolled = "[scrollY, ...[...document.querySelectorAll('.scroll')].map(e => e.scrollTop)]"
        shown = page.inner_text("#slot-title"), page.input_value("#channel"), table(page)
        return shown, page.inner_html("#map"), page.evaluate(scrolled), page.inner_text(":focus")

    page = report(*one_link_at_a_time(40, channels=2))
    page.set_viewport_size({"width": window[0], "height": window[1]})
    page.get_by_role("option").nth(2).click()
    page.select_option("#channel", label="Channel 0")
    page.click("#zoom-in")
    for opener in ("#links tbody button:text-is('l21')", "#sent tbody button"):
        page.focus(opener)
        before = seen()
        page.keyboard.press("Enter")
        box = page.locator("#link").bounding_box()
        assert -1 <= box["y"] <= window[1] + 1 - box["height"]
        search(page, "l33")
        assert table(page)[0][0].startswith("l33")
        page.click("#close-link")
        assert seen() == before


def test_the_lists_name_what_is_shown_after_the_browsers_back(report):
    page = report(*diamond())
    page.select_option("#route", label="All routes")
    page.goto("about:blank")
    page.go_back()
    assert (page.input_value("#route") == "all") == bool(on_map(page, ".route"))


def test_all_routes_show_the_whole_map_with_nodes_and_directions(report):
    page = report(*diamond())
    whole = on_map(page, "#ruler")
    page.click("#flows button")
    page.click("#zoom-in", click_count=2)
    assert on_map(page, "#ruler") != whole
    page.select_option("#route", label="All routes")
    assert on_map(page, "#ruler") == whole
    assert sorted(on_map(page, ".node")) == ["s", "t", "u", "v"]
    corners = re.findall(r"M(\S+) \S+?L(\S+) ", page.get_attribute("#map .directions", "d"))
    assert [float(tip) > float(back) for tip, back in corners] == [True] * 4  # All lead east.


def test_search_waits_for_enter_or_a_choice_and_finds_nodes(report):
    page = report(*diamond("ut"))  # A node with the id of a link.
    page.locator("#find").press_sequentially("su")
    assert page.is_hidden("#link")
    page.dispatch_event("#find", "input")  # As when a suggestion is chosen.
    assert page.inner_text("#link-title") == "Link su: ut → u"
    for words, title in [(" U t", "Link ut: u → t"), ("Node UT", "Node ut"), ("V ", "Node v")]:
        search(page, words)
        assert page.inner_text("#link-title") == title
    assert page.locator("#link-facts dd").all_inner_texts() == ["vt", "sv"]
    search(page, "w")
    assert page.inner_text("#found") == "No link or node has that id"


def test_the_links_sort_by_price_and_by_margin(report):
    page = report(nested(), schedule_of(nested()))
    assert table(page, "links")[0][0] == "near"
    page.click("#links button[value=margin]")
    assert table(page, "links")[0] == ["far", "far tx → far rx", "2", "2", "0", "6.17", ""]


def test_a_routing_lists_its_paths_and_shows_them(report):
    page = report(*diamond(source := MARKUP[0]))
    paths = f"2 over {source} → u → t\n1 over {source} → v → t"
    assert table(page, "flows") == [[f"{source} → t", "3", "3", paths]]
    page.click("#flows button")
    assert len(on_map(page, ".route")) == 4
    page.select_option("#route", label="No routes")
    assert on_map(page, ".route") == []


def test_channels_powers_acknowledgements_multicast_and_beams_are_shown(report):
    page = report(*real_radios())
    cancels = {cells[0]: cells[-1] for cells in table(page)}
    assert cancels["all (ch 11, 0.0 dBm)"] == "at b: loud"
    assert page.get_attribute("#map [data-link='0'] .shaft", "d").count("M") == 2
    assert page.get_attribute("#map .ack .shaft", "d").count("M") == 2
    assert page.get_attribute("#map .beams", "d").count("M") == 1
    page.select_option("#channel", label="Channel 15")
    assert [cells[0] for cells in table(page)] == ["up (ch 15, -6.0 dBm)"]
    search(page, "loud")
    assert [cells[1] for cells in table(page, "receptions")] == [
        "ch 11, 0.0 dBm",
        "ack",
    ]


def test_an_activation_without_positions_has_a_map_but_no_timeline(report):
    gains = [[-80, -90, -90], [-70, -40, -90], [-60, -90, -40]]
    radio = {"power_dbm": 0, "noise_dbm": -100, "sinr_db": 3}
    network = Network.from_gain_matrix(gains, unit="gain-db", rows="tx", ids="abc", **radio)
    page = report(network, activation_of(network))
    assert page.inner_text("#slot-title") == "3 links, 2 cancellations"
    assert page.is_hidden("#timeline")
    assert page.is_visible("#unscaled")


def test_a_schedule_without_demand_says_so(report):
    network = nested().with_demands({})
    assert report(network, schedule_of(network, {})).inner_text("h2:visible") == "No slot is needed"


def test_a_thousand_links_fit_a_phone_and_one_can_be_found(report):
    page = report(*one_link_at_a_time(1000))
    page.set_viewport_size({"width": 340, "height": 640})
    page.click("#zoom-reset")
    (whole,) = on_map(page, "#ruler")
    search(page, "l777")
    assert page.inner_text("#slot-title").startswith("Activation set 778 of 1,000")
    assert on_map(page, ".margin")[0].startswith("l777 +")
    assert on_map(page, "#ruler") != [whole]
    assert 0 < page.locator("#timeline [aria-selected=true]").bounding_box()["x"] < 340
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_wires_sites_retries_and_empty_slots(report):
    network = random_backhaul(np.random.default_rng(0))
    links = [Link("fibre", "d", "a2", wired=True), Link("air", "a1", "b2", pdr=0.9)]
    flows = [Flow(["c", "d"], "b", reliability=0.99, release=2)]
    network = replace(network, links=links, flows=flows)
    page = report(network, route(network, one_frame=True))
    assert table(page, "flows")[0][::3] == [
        "c or d → b",
        "1 over d → a2 (slot 2) → b2 (slots 3, 4)",
    ]
    assert page.is_visible("#wire-key") and {"a", "b"} <= set(on_map(page, "text.node"))
    page.click("#links button:text-is('fibre')")
    assert "Wired" in page.text_content("#link-facts")
    assert table(page)[0][:3] == ["fibre", "∞", "∞"]
