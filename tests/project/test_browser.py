"""In a real browser, every slider redraws its figure at both of its ends.

LWFA_CHROMIUM names the browser, if it is not on PATH. LWFA_NOTEBOOKS is a pattern for the
notebooks to try, such as "0*"; by default it is the one with the downramp's sliders.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.browser

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
CHOSEN = [
    path.name
    for path in sorted(NOTEBOOKS.glob(os.environ.get("LWFA_NOTEBOOKS", "05*") + ".ipynb"))
    if "plots.sliders(" in path.read_text(encoding="utf-8")
]
PATIENCE = 180  # seconds; a first run compiles the solvers
BROWSER_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
SERVER_FLAGS = [
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--ServerApp.port=0",
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # keep every cell in the page
}


def find_browser():
    wanted = os.environ.get("LWFA_CHROMIUM")
    names = [wanted] if wanted else ["chromium", "chromium-browser", "google-chrome", "chrome"]
    for name in names:
        if path := shutil.which(name):
            return path
    pytest.fail(
        f"Found no browser (tried {', '.join(names)}). Install Chromium, for example with "
        "`apt-get install chromium`, or set LWFA_CHROMIUM to its executable.",
        pytrace=False,
    )


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    executable = find_browser()
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=BROWSER_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Serve a copy of the notebooks with settings of its own; yield the address and the token."""
    home, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(16)
    shutil.copytree(NOTEBOOKS, home / "notebooks")
    for name, values in SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    folders = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    environment = os.environ | {key: str(home / name) for key, name in folders.items()}
    with (home / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *SERVER_FLAGS],
            cwd=home / "notebooks",
            env=environment | {"JUPYTER_TOKEN": token},
            stdout=log,
            stderr=log,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in (said := (home / "log").read_text()):
            assert server.poll() is None and time.monotonic() < deadline, said
            time.sleep(0.2)
        (details,) = (home / "runtime").glob("jpserver-*.json")
        yield f"http://127.0.0.1:{json.loads(details.read_text())['port']}", token
    finally:
        server.terminate()
        server.wait(PATIENCE)


def run_all_cells(page):
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.isReady")
    succeeded = page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    assert succeeded is not False, page.locator(".jp-OutputArea").all_inner_texts()


def drag(page, slider, end):
    """Drag a slider's handle past its left (0) or right (1) end, as a hand would."""
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    x = track["x"] + end * (track["width"] + 40) - 20
    page.mouse.move(x, track["y"] + track["height"] / 2, steps=3)
    page.mouse.up()


@pytest.mark.parametrize("name", CHOSEN or ["no notebook with sliders matches"])
def test_sliders_redraw_their_figure(browser, lab, name, tmp_path):
    from playwright.sync_api import expect

    assert name in CHOSEN
    address, token = lab
    page = browser.new_page(viewport={"width": 1280, "height": 1000})
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(f"{address}/lab/tree/{name}?reset&token={token}")
    run_all_cells(page)

    cells = page.locator(".jp-CodeCell", has_text="plots.sliders(")
    expect(cells.first).to_be_visible()
    for number, cell in enumerate(cells.all()):
        figure, sliders = cell.locator(".jp-RenderedImage img"), cell.locator(".widget-slider")
        expect(sliders.first).to_be_visible()
        for index, slider in enumerate(sliders.all()):
            for end in (0, 1):
                before = figure.get_attribute("src")
                drag(page, slider, end)
                expect(figure).not_to_have_attribute("src", before)
                expect(figure).to_be_visible()
                page.screenshot(path=tmp_path / f"{number}-{index}-{end}.png")

    errors = page.locator(".jp-OutputArea [data-mime-type='application/vnd.jupyter.stderr']")
    assert errors.all_inner_texts() == []
    page.close()


def test_a_stored_animation_plays(browser, lab):
    address, token = lab
    page = browser.new_page(viewport={"width": 1280, "height": 1000})
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(f"{address}/lab/tree/02_wave_breaking.ipynb?reset&token={token}")
    movie = page.locator(".jp-CodeCell", has_text="plots.movie(").locator(".jp-RenderedImage img")
    frames = set()
    deadline = time.monotonic() + PATIENCE
    while len(frames) < 6:  # more than the page's own settling could give
        assert time.monotonic() < deadline
        frames.add(movie.screenshot())
        page.wait_for_timeout(200)
    page.close()
