"""The explorer in real JupyterLab, started by `make lab`."""

import os
import re
import secrets
import shutil

import pytest
from conftest import MAKE, ROOT, wait_for
from playwright.sync_api import expect

import fteam_lite as ft


@pytest.mark.slow
def test_sliders_change_the_result(launch, page, tmp_path):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    (tmp_path / "Makefile").write_text((ROOT / "Makefile").read_text())
    token, log = secrets.token_hex(), tmp_path / "log"
    options = (
        "--no-browser --allow-root --ip 127.0.0.1 --port 0 --LabApp.expose_app_in_browser=True --LabApp.news_url=None "
        "--LabApp.extension_manager=readonly --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    folders = {name: str(tmp_path / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")}
    with log.open("w") as file:
        launch(
            [*MAKE, "-C", tmp_path, "lab", f"ARGS={options}"],
            stdout=file,
            env=os.environ | folders | {"JUPYTER_TOKEN": token},
        )
    address = wait_for(lambda: re.search(r"http://127\.0\.0\.1:[1-9]\d*", log.read_text()))[0]
    page.set_default_timeout(180_000)
    expect.set_options(timeout=180_000)
    page.goto(f"{address}/lab/tree/notebooks/14_explorer.ipynb?token={token}")
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    status, picture = page.locator(".fteam-status"), page.locator("img.widget-image")

    def enter(label, value):
        box = page.locator(".widget-slider", has_text=label).locator(".widget-readout")
        box.fill(str(value))
        box.press("Enter")

    def expected(start, changes):
        scenario = ft.load_scenario("crossing", changes)
        return f"fast: cost {ft.simulate(scenario, ft.learn_offline(scenario).policy, [start]).costs[0]:.2f},"

    expect(status).to_contain_text("fast: cost 43.17,")
    first = picture.screenshot()
    enter("CAV-1 position", -36)
    expect(status).to_contain_text(expected([-36, 10.5, -32, 10], {}))
    wait_for(lambda: picture.screenshot() != first)
    enter("cost.control", 0.5)
    expect(status).to_contain_text(expected([-36, 10.5, -32, 10], {"cost.control": 0.5}))
    page.get_by_role("button", name="paper").click()
    expect(status).to_contain_text("paper: cost")
    page.screenshot(path=tmp_path / "explorer.png")
