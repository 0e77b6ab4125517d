"""Real JupyterLab in a real browser, started by the manual's command."""

import json
import os
import re
import secrets
import shlex
import shutil
import socket
import sys
import threading

import numpy as np
import pytest
import requests
from conftest import ROOT, wait_for
from jupyter_server.auth import passwd
from playwright.sync_api import expect
from urllib3 import Retry

import fteam_lite as ft
from fteam.lab.experiments import explorer
from fteam.lab.experiments.draw import beyond

COMMAND = re.search(r"^jupyter lab.*", (ROOT / "docs" / "install.md").read_text("utf-8"), re.M)[0]
OPTIONS = (
    "--no-browser --allow-root --ip 127.0.0.1 --port 0 --LabApp.expose_app_in_browser=True --LabApp.news_url=None "
    "--LabApp.extension_manager=readonly --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
)
CURRENT = "window.jupyterapp?.shell.currentWidget"


@pytest.fixture
def lab(launch, page, tmp_path):
    """The page, with JupyterLab on a copy of the project. Its notebooks were stored by another version of Python."""
    for folder in ("notebooks", "docs", "figures", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "jupyter_lab_config.py", tmp_path)
    for path in tmp_path.glob("notebooks/**/*.ipynb"):
        path.write_text(re.sub(r'"version": "3[.\d]+"', '"version": "3.0.0"', path.read_text("utf-8")), "utf-8")
    token, log = secrets.token_hex(), tmp_path / "log"
    folders = {name: str(tmp_path / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")}
    programs = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"
    with log.open("w") as file:
        environment = os.environ | folders | {"JUPYTER_TOKEN": token, "PATH": programs}
        launch(shlex.split(f"{COMMAND} {OPTIONS}"), cwd=tmp_path, stdout=file, env=environment)
    address = wait_for(lambda: re.search(r"http://127\.0\.0\.1:[1-9]\d*", log.read_text()))[0]
    page.set_default_timeout(120_000)
    expect.set_options(timeout=120_000)
    page.goto(f"{address}/?token={token}")
    wait_until_open(page, "00_index")
    return page


def wait_until_open(page, name):
    page.wait_for_function(f"{CURRENT}?.context?.path == 'notebooks/{name}.ipynb'")
    page.wait_for_function(f"{CURRENT}.sessionContext.session?.kernel?.status == 'idle'")


def open_notebook(page, name):
    page.evaluate(f"jupyterapp.commands.execute('docmanager:open', {{path: 'notebooks/{name}.ipynb'}}).then(() => 0)")
    wait_until_open(page, name)


def follow(page, link):
    page.locator(".jp-MainAreaWidget:visible").get_by_role("link", name=link, exact=True).first.click()


@pytest.mark.slow
def test_links_lead_to_a_notebook_and_to_a_section_and_reading_changes_nothing(lab, tmp_path):
    path = tmp_path / "notebooks" / "08_figure2_offline_speeds.ipynb"
    stored, written = path.read_bytes(), path.stat().st_mtime_ns
    lab.wait_for_function("document.querySelector('img[alt=\"Our figure 1\"]')?.naturalWidth > 0")
    follow(lab, "Figure 2")
    wait_until_open(lab, path.stem)
    lab.wait_for_function(f"{CURRENT}.model.getMetadata('language_info').version != '3.0.0'")
    lab.evaluate(f"{CURRENT}.context.save()")  # as it does by itself every two minutes
    assert path.stat().st_mtime_ns != written and path.read_bytes() == stored

    open_notebook(lab, "studies/04_window_length")
    follow(lab, "The benchmarks")
    expect(lab.get_by_role("heading", name="The paper's method")).to_be_in_viewport()
    expect(lab.get_by_role("heading", name="Benchmarks")).not_to_be_in_viewport()


@pytest.mark.slow
def test_sliders_change_the_result(lab):
    page = lab
    page.evaluate(
        "jupyterapp.commands.execute('docmanager:open', {path: 'notebooks/templates/04_explorer.ipynb'}).then(() => 0)"
    )
    wait_until_open(page, "templates/04_explorer")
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


@pytest.mark.slow
def test_her_own_password_port_and_settings_hold(launch, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    project, own, password = tmp_path / "project", tmp_path / "own", secrets.token_hex()
    project.mkdir()
    own.mkdir()
    shutil.copy(ROOT / "jupyter_lab_config.py", project)
    files = {
        "jupyter_server_config.json": json.dumps({"IdentityProvider": {"hashed_password": passwd(password)}}),
        "jupyter_server_config.py": f"c.ServerApp.port = {port}; c.ServerApp.root_dir = {str(own)!r}",
        "jupyter_lab_config.py": "c.ServerApp.base_url = '/hers'\n"
        "c.ContentsManager.pre_save_hook = lambda model, **_: model.update(content='by her hook')",
    }
    for name, text in files.items():
        (own / name).write_text(text)
    folders = {"JUPYTER_CONFIG_DIR": str(own), "JUPYTER_DATA_DIR": str(tmp_path / "data")}
    programs, log = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}", tmp_path / "log"
    with log.open("w") as file:
        words = shlex.split(f"{COMMAND} {OPTIONS.replace('--port 0 ', '')}")
        launch(words, cwd=project, stdout=file, env=os.environ | folders | {"PATH": programs})
    address = wait_for(lambda: re.search(r"(http://127\.0\.0\.1:\S+)/lab/tree/notebooks/00_index", log.read_text()))[1]
    assert address == f"http://127.0.0.1:{port}/hers"
    with requests.Session() as browser:
        browser.trust_env = False
        browser.mount("http://", requests.adapters.HTTPAdapter(max_retries=Retry(8, backoff_factor=0.1)))
        browser.get(f"{address}/login")  # the address is printed before the server listens
        browser.headers["X-XSRFToken"] = browser.cookies["_xsrf"]
        note = {"type": "file", "format": "text", "content": "typed"}
        assert browser.put(f"{address}/api/contents/note.txt", json=note).status_code == 403
        browser.post(f"{address}/login", {"password": password}, allow_redirects=False)
        assert browser.put(f"{address}/api/contents/note.txt", json=note).ok
    assert (project / "note.txt").read_text() == "by her hook"


def test_of_changes_in_a_row_only_the_last_is_computed(monkeypatch):
    widget, starts, busy = explorer.Explorer(), [], threading.Event()
    monkeypatch.setattr(explorer, "simulate", lambda *given: starts.append(given[2][0][0]) or ft.simulate(*given))
    widget.worker.submit(busy.wait)
    for position in (-40, -35, -30, -25):
        widget.starts[0].value = position
    busy.set()
    widget.worker.shutdown()
    assert starts == [-25] and "fast: cost" in widget.status.value


def test_vehicles_that_are_far_apart_are_both_in_view(crossing, policy):
    states = ft.simulate(crossing, policy, [[-15, 15, -50, 4]]).states[0]
    ax = beyond.explorer(crossing, states).figure.axes[0]
    corners = np.vstack([path.vertices for path in ax.collections[0].get_paths()])
    assert 20 < np.abs(corners).max() < ax.get_xlim()[1]
