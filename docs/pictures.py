"""Runs the tutorial again, and redraws the manual's images. `make pictures` runs it."""

import base64
import io
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image
from playwright.sync_api import sync_playwright

import somsweep
from somsweep.specs import EXAMPLES
from somsweep_service.server import Server
from somsweep_service.settings import Settings

DOCS = Path(__file__).parent
NO_OTHER_HOSTS = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


def shrunk(png: bytes) -> bytes:
    """A figure for print would add a megabyte to the repository."""
    image, file = Image.open(io.BytesIO(png)), io.BytesIO()
    image.convert("RGB").reduce(2).quantize().save(file, "png", optimize=True)
    return file.getvalue()


def run_tutorial(folder: Path) -> None:
    notebook = nbformat.read(DOCS / "tutorial.ipynb", 4)
    NotebookClient(
        notebook, record_timing=False, resources={"metadata": {"path": folder}}
    ).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # Progress bars differ every time.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for data in (output.get("data", {}) for output in cell.outputs):
                if "image/png" in data:
                    small = shrunk(base64.b64decode(data["image/png"]))
                    data["image/png"] = base64.b64encode(small).decode()
    nbformat.write(notebook, DOCS / "tutorial.ipynb")


def draw_images(url: str) -> None:
    with somsweep.Client(url) as client, sync_playwright() as playwright:
        sweep = client.submit("ordering").wait()
        sweep.plot().save(DOCS / "images/scaling.svg")
        birds = client.fit(EXAMPLES / "penguins.csv", label="species", exclude="year")
        (DOCS / "images/map.png").write_bytes(shrunk(birds.plot(format="png").content))
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=[NO_OTHER_HOSTS]
        )
        page = browser.new_page(viewport={"width": 1000, "height": 1300})
        page.goto(f"{url}/#/sweeps/{sweep.id}")
        page.get_by_role("link", name="svg").wait_for()
        page.locator("table").first.wait_for()
        page.locator("figure img").evaluate("image => image.decode()")
        page.screenshot(path=DOCS / "images/page.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with closing(Server(Settings(store=folder / "served"), EXAMPLES)) as server:
            draw_images(server.address.url)
        run_tutorial(folder)
