"""Runs the tutorial again, and redraws the manual's images. `make pictures` runs it."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from playwright.sync_api import sync_playwright

import somsweep
from somsweep.specs import EXAMPLES
from somsweep_service.server import Server
from somsweep_service.settings import Settings

DOCS = Path(__file__).parent


def run_tutorial(folder: Path) -> None:
    notebook = nbformat.read(DOCS / "tutorial.ipynb", 4)
    NotebookClient(
        notebook, record_timing=False, resources={"metadata": {"path": folder}}
    ).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # Progress bars differ every time.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    nbformat.write(notebook, DOCS / "tutorial.ipynb")


def draw_images(url: str) -> None:
    with somsweep.Client(url) as client, sync_playwright() as playwright:
        sweep = client.submit("ordering").wait()
        sweep.plot().save(DOCS / "images/scaling.svg")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 1000})
        page.goto(f"{url}/#/sweeps/{sweep.id}")
        page.get_by_role("link", name="svg").wait_for()
        page.screenshot(path=DOCS / "images/page.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with closing(Server(Settings(store=folder / "store"), EXAMPLES)) as server:
            draw_images(server.address.url)
            run_tutorial(folder)
