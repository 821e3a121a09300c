"""The web page in real Chromium."""

import re
import shutil

import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from playwright.sync_api import Error, expect, sync_playwright

import somsweep
from drawing import words_of
from processes import ROOT, eventually, serving

MARKUP = "<img src=x onerror=alert(1)>"
SMALL_ORDERING = "{model: ordering, grid: {units: [8, 12, 16, 24, 32]}, replicates: 2000}"
# Elements that reach beyond the window, other than within something that scrolls.
STICKING_OUT = """() => [...document.querySelectorAll("body *")]
    .filter((node) => !node.parentElement.closest(".scrolls, pre") && node.checkVisibility())
    .filter((node) => node.getBoundingClientRect().right > document.documentElement.clientWidth)
    .map((node) => node.outerHTML.slice(0, 80))"""

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            installed = shutil.which("chromium") or shutil.which("chromium-browser")
            browser = playwright.chromium.launch(
                executable_path=installed,
                # The browser itself must not call out either.
                args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            )
        except Error:
            pytest.skip(
                "needs Chromium: install it, or run `.venv/bin/playwright install chromium`"
            )
        yield browser


@pytest.fixture
def page(browser):
    troubles = []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on(
            "console", lambda line: "Security Policy" in line.text and troubles.append(line.text)
        )
        page.on("request", lambda sent: "//127.0.0.1:" in sent.url or troubles.append(sent.url))
        yield page
    assert not troubles


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def downloaded(page, link):
    with page.expect_download() as download:
        link.click()
    return download.value.path()


def expect_figure(page, words):
    expect(page.get_by_alt_text(words)).to_have_js_property("complete", True)
    assert page.get_by_alt_text(words).evaluate("image => image.naturalWidth") > 300


def test_from_an_empty_store_to_a_figure_and_a_query(page, tmp_path):
    with serving(tmp_path, "--token", "sesame", "--workers", "1") as served:
        page.goto(served.url)
        for token, answer in [("wrong", "did not accept"), ("sesame", "no sweeps yet")]:
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text(answer)).to_be_visible()

        page.get_by_role("link", name="Start with an example").click()
        expect(page.get_by_text(re.compile(r"\d points, [\d,]+ runs"))).to_be_visible()
        # The example is sized for a precise exponent, which is not the point here.
        page.get_by_label("Spec").fill(SMALL_ORDERING)
        button(page, "Run").click()
        expect(page.locator(".state")).to_have_text(re.compile("queued|running"))
        expect(page.locator(".state")).to_have_text("done")
        expect(page.locator("#status")).to_have_text(re.compile("1 worker .* 10,000 runs stored"))
        with somsweep.Client(served.url, "sesame") as client:
            answer = client.sweep("ordering").answer()
        expect(page.locator(".headline")).to_have_text(answer.headline)
        assert answer.warnings
        expect(page.get_by_label("Warnings").locator("li")).to_have_text(list(answer.warnings))
        expect(page.get_by_role("cell", name="448 ± 7")).to_be_visible()
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        expect_figure(page, "Power law")
        svg = downloaded(page, page.get_by_role("link", name="svg"))
        assert "exponent 3.26 ± 0.04" in svg.read_text()
        runs = downloaded(page, page.get_by_role("link", name="parquet"))
        assert pq.read_table(runs).num_rows == 10_000
        page.locator("table").get_by_role("button", name="Replay").last.click()
        expect_figure(page, "Replay")

        page.get_by_role("link", name="SQL").click()
        expect(page.locator("aside").get_by_text("ordering_runs")).to_be_visible()
        button(page, "An exponent").click()
        expect(page.get_by_role("cell", name="3.2562")).to_be_visible()
        for sql, answer in [("SELEC", "syntax error"), ("SELECT 9007199254740993 n", "740993")]:
            page.get_by_label("Query").fill(sql)
            page.keyboard.press("Control+Enter")
            expect(page.locator("[role=alert], td").get_by_text(answer)).to_be_visible()

        button(page, "Log out").click()
        page.reload()
        expect(page.get_by_label("Token")).to_be_visible()


def test_the_form_follows_the_schema_and_puts_errors_beside_their_fields(page, service, client):
    def field(name):
        return page.get_by_role("textbox", name=name, exact=True)

    page.goto(f"{service.url}/#/new")
    expect(field("radius")).to_be_visible()
    expect(field("sigma")).to_be_hidden()
    page.get_by_role("checkbox", name="gaussian").check()
    page.get_by_role("checkbox", name="bubble").uncheck()
    expect(field("radius")).to_be_hidden()
    for name, text in {
        "name": MARKUP,
        "units": "1, 8",
        "sigma": "1 to 4 log 3",
        "seed": "5",
    }.items():
        field(name).fill(text)
    button(page, "Run").click()
    expect(field("units")).to_have_accessible_description(re.compile("at least 2"))
    expect(field("units")).to_be_focused()

    field("units").fill("4, 8")
    button(page, "Run").click()
    expect(page.get_by_role("heading", name=MARKUP)).to_be_visible()
    sweep = client.sweep(MARKUP)
    assert (sweep.points, sweep.seed, sweep.spec["params"]) == (6, 5, {"neighborhood": "gaussian"})
    button(page, "Heat map").click()
    expect_figure(page, "Heat map")
    page.get_by_role("link", name="Edit a copy").click()
    expect(page.get_by_label("Spec")).to_have_value(re.compile(r"units: \[4,8\]"))
    page.get_by_role("link", name="Sweeps").click()
    expect(page.get_by_role("link", name=MARKUP)).to_be_visible()


def test_a_table_is_uploaded_and_mapped_and_an_example_brings_its_own(page, service, client):
    page.goto(f"{service.url}/#/new")
    page.get_by_label("model", exact=True).select_option("som")
    page.get_by_label("A CSV").set_input_files(ROOT / "examples/penguins.csv")
    expect(page.get_by_text("Left out species")).to_be_visible()
    expect(page.get_by_role("cell", name="39.1", exact=True)).to_be_visible()
    stored = client.datasets()
    page.get_by_text("How to read it").click()
    page.get_by_label("missing values, between commas").fill("39.1")
    page.get_by_label("missing values, between commas").blur()
    expect(page.get_by_role("cell", name="39.1", exact=True)).to_be_hidden()
    assert client.datasets() == stored
    button(page, "Store the table").click()
    eventually(lambda: client.datasets() != stored)
    expect(page.get_by_label("Stored datasets")).to_contain_text("penguins")
    assert "Missing values are passed over: 9" in client.datasets()[0]["assumed"]
    page.get_by_label("replicates").fill("2")
    button(page, "Run").click()
    button(page, "Replay").first.click()
    expect_figure(page, "Replay")
    assert "body_mass_g" in downloaded(page, page.get_by_role("link", name="svg")).read_text()

    page.get_by_role("link", name="New sweep").click()
    page.get_by_label("Start from").select_option("penguins")
    expect(page.get_by_text(re.compile(r"\d points, [\d,]+ runs"))).to_be_visible()


def table(seed):
    names = ["a_feature_whose_name_is_far_wider_than_any_phone_can_show", "b", "c"]
    return {
        name: [(n * seed) ** power % 11 for n in range(30)] for power, name in enumerate(names, 1)
    }


def map_of(client, spec, name, **changes):
    client.upload(table(1), name=name)
    params = {"dataset": name, "steps": 300}
    changes = {"params": params, "grid": {"rows": [1, 5, 2], "cols": [2, 3]}} | changes
    return client.submit(spec(model="som", replicates=3, **changes)).wait()


def shown_words(page):
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    return words_of(downloaded(page, page.get_by_role("link", name="svg")).read_bytes())


def test_every_tab_of_a_map_works_and_the_replay_is_of_the_best(page, service, client, spec):
    sweep = map_of(client, spec, "tabs")
    page.goto(f"{service.url}/#/sweeps/{sweep.id}")
    expect_figure(page, "Metric")
    expect(button(page, "Survival")).to_have_count(0)
    tabs = page.locator("button[aria-pressed]")
    expect(tabs.last).to_have_text("Runs")
    for tab in tabs.all():
        tab.click()
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        assert not page.get_by_role("alert").all_text_contents(), tab.text_content()
    assert "The best point: rows = 5, cols = 3" in shown_words(page)


def test_the_chosen_figure_is_in_the_address(page, service, client, spec):
    other = client.submit(spec(name="other one", params={"radius": 2})).wait()
    sweep = client.submit(spec(name="this one", grid={"units": [5, 6, 8]})).wait()
    page.goto(f"{service.url}/#/sweeps/{sweep.id}")
    button(page, "Distribution").click()
    page.get_by_label("where").fill("units = 5, 8")
    page.get_by_text("Add other sweeps").click()
    page.get_by_label(other.name).check()
    page.get_by_text("Size, font and labels").click()
    page.get_by_label("title").fill("Why/how? #1 & 2")
    page.keyboard.press("Tab")

    page.reload()
    expect_figure(page, "Distribution")
    expect(page.get_by_label("where")).to_have_value("units = 5, 8")
    assert "Why/how? #1 & 2" in shown_words(page)
    data = pyarrow.csv.read_csv(downloaded(page, page.get_by_role("link", name="its data")))
    drawn = {(row["sweep"], row["units"]) for row in data.to_pylist()}
    assert drawn == {(each.name, units) for each in (sweep, other) for units in (5, 8)}


def test_a_copy_keeps_its_dataset_and_the_keys_that_the_form_lacks(page, service, client, spec):
    client.upload(table(2), name="second")
    unknown = {
        "params": {"steps": 300},
        "grid": {},
        "cases": [{"dataset": "first"}, {"dataset": "second"}],
        "sample": {"num": 2, "params": {"rows": [2, 3]}},
        "precision": {"metric": "quantization_error", "relative_error": 0.9, "max_replicates": 3},
    }
    sweep = map_of(client, spec, "first", **unknown)
    for seed, name in enumerate(["first", "second"], 3):
        client.upload(table(seed), name=name)
    page.goto(f"{service.url}/#/sweeps/{sweep.id}")
    page.get_by_role("link", name="Edit a copy").click()
    expect(page.get_by_label("Spec")).to_have_value(re.compile('is the dataset "first"'))
    for source in ("A form", "Text of my own"):
        page.get_by_label("Start from").select_option(label=source)
    button(page, "Run").click()
    expect(page.locator(".state")).to_have_text("done")
    copy = client.sweep(page.url.rpartition("/")[2])
    assert copy.id != sweep.id
    assert copy.runs() == sweep.runs()
    assert copy.spec | {"cases": None} == sweep.spec | {"cases": None}


def test_nothing_sticks_out_of_a_phone(page, service, client, spec):
    sweep = map_of(client, spec, "a_dataset_whose_name_is_far_wider_than_any_phone_can_show")
    page.set_viewport_size({"width": 320, "height": 640})
    for view, content in [
        (f"sweeps/{sweep.id}?kind=heatmap", "figcaption a"),
        (f"new/{sweep.id}", "ul.names li"),
        (f"sql/{sweep.id}", "aside details"),
        ("new", "textarea"),
    ]:
        page.goto(f"{service.url}/#/{view}")
        page.reload()
        if view == "new":
            page.get_by_label("model", exact=True).select_option("som")
        expect(page.locator(content).first).to_be_visible()
        page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
        assert not page.evaluate(STICKING_OUT), view
        if content == "figcaption a":
            expect_figure(page, "Heat map")
            shrunk = page.locator("figure img").evaluate(
                "own => own.clientWidth / own.naturalWidth"
            )
            assert shrunk > 0.85


def test_the_keyboard_cancels_and_resumes_in_a_narrow_window(page, service, client, spec):
    params = {"units": 12}
    sweep = client.submit(spec(name="w" * 200, params=params, grid={}, replicates=10**9))
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(service.url)
    expect(page.get_by_text(re.compile("about .* left"))).to_be_visible()
    while page.evaluate("document.activeElement.textContent") != "Cancel":
        page.keyboard.press("Tab")
    for label, states in [
        ("Resume", "cancelled"),
        ("Cancel", "queued running"),
        ("Resume", "cancelled"),
    ]:
        page.keyboard.press("Enter")
        expect(page.locator(":focus")).to_have_text(label)
        assert sweep.refresh().state in states

    for view, content in [
        ("", "progress"),
        (f"sweeps/{sweep.id}", "td"),
        ("new", "input"),
        ("sql", "summary"),
    ]:
        page.goto(f"{service.url}/#/{view}")
        page.reload()
        expect(page.locator(content).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, view
    sweep.delete()


def test_a_long_table_comes_a_page_at_a_time(page, service, client, spec):
    sweep = client.submit(
        spec(grid={"units": range(2, 122)}, params={"max_steps": 1}, replicates=1)
    )
    page.goto(f"{service.url}/#/sweeps/{sweep.wait().id}")
    button(page, "Ordering times").click()
    for first, rows in [(2, 50), (52, 50), (102, 20)]:
        expect(page.locator("tbody td").first).to_have_text(str(first))
        expect(page.locator("tbody tr")).to_have_count(rows)
        button(page, "Next").press("Enter")

    page.once("dialog", lambda question: question.accept())
    button(page, "Delete").click()
    expect(page.get_by_role("heading", name="Sweeps")).to_be_visible()
    assert sweep.id not in [each.id for each in client.sweeps()]


def test_a_dataset_is_deleted_unless_a_sweep_uses_it(page, service, client, spec):
    client.upload(table(5), name="idle")
    client.upload(table(6), name="busy")
    params = {"dataset": "busy", "steps": 10}
    client.submit(spec(name="its user", model="som", params=params, grid={}, replicates=1))
    page.goto(f"{service.url}/#/new")
    page.on("dialog", lambda question: question.accept())
    button(page, "Delete busy").click()
    expect(page.get_by_role("alert")).to_contain_text("its user")
    button(page, "Delete idle").click()
    expect(button(page, "Delete idle")).to_have_count(0)
    expect(button(page, "Delete busy")).to_be_visible()


@pytest.mark.slow
def test_a_dropped_file_becomes_a_map_and_a_report(page, service):
    page.set_default_timeout(120_000)
    page.goto(f"{service.url}/#/fit")
    page.get_by_label("column of classes").fill("species")
    page.get_by_label("columns to leave out").fill("year")
    dropping = """(text) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "birds.csv"));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    page.evaluate(dropping, (ROOT / "examples/penguins.csv").read_text())
    button(page, "Make the map").click()
    expect(page.get_by_text("Left out 'year': excluded")).to_be_visible()
    page.reload()
    saved = somsweep.Map.load(downloaded(page, page.get_by_role("link", name="Download the map")))
    assert set(saved.labels.flat) == {"Adelie", "Chinstrap", "Gentoo"}
    report = downloaded(page, page.get_by_role("link", name="Download the report")).read_text()
    assert "A map of birds" in report
    page.get_by_role("link", name="More pictures").click()
    page.get_by_label("features").fill("body_mass_g")
    page.get_by_label("features").press("Enter")
    expect(page.get_by_role("link", name="svg")).to_have_attribute("href", re.compile("body_mass"))
