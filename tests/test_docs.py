"""Every example in the README and the docs, run page by page in an empty folder."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from conftest import MAKE, ROOT

import fteam_lite as ft
from fteam.lab.experiments.records import PAPER_FIGURES

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Set-up and long benchmarks. The make targets have tests of their own.
NOT_RUN = re.compile(r"sudo apt-get |pip install |conda |source |make |jupyter |python benchmarks/")


def shortened(line):
    """A minute of continuous traffic shows that its command works."""
    if ".sumocfg" not in line:
        return line
    command, _, sumo_options = line.partition(" -- ")
    sumo_options = re.sub(r"--end \d+", "", sumo_options)
    return f"{command.partition('#')[0]} -- --end 60 {sumo_options}"


@pytest.mark.slow
@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_examples(path, tmp_path, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    options, script = {"cwd": tmp_path, "env": environment, "check": True}, ""
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", path.read_text("utf-8"), re.M | re.S):
        assert language in ("toml", "csv", "sh", "python", "text")
        if language in ("toml", "csv") or re.match(r"# \S+\.py\n", code):  # its first line names the file
            (tmp_path / re.match(r"# (\S+)", code)[1]).write_text(code, "utf-8")
        elif language == "python":
            script += code
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                if "--scheduler" in line:
                    line = re.sub(r"tcp://\S+", request.getfixturevalue("dask_address"), line)
                if line and not NOT_RUN.match(line):
                    out = subprocess.run(
                        ["bash", "-c", shortened(line)], stdout=subprocess.PIPE, text=True, **options
                    ).stdout
                    assert "NOT SAFE" not in out or re.search(r"method[ =]\S*paper", line)
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script], **options)
    if path.name == "install.md":
        drawn = {file.name for file in tmp_path.glob("out/paper/figures/*") if file.suffix != ".gif"}
        names = [name for figure in PAPER_FIGURES.values() for name in figure]
        assert drawn == {f"{name}.{suffix}" for name in names for suffix in ("png", "pdf")}


@pytest.mark.slow
def test_make_figures(tmp_path):
    subprocess.run([*MAKE, "figures", f"ARGS=--only index --out {tmp_path}"], check=True)
    assert (tmp_path / "data" / "claims.csv").read_bytes() == (ROOT / "data" / "claims.csv").read_bytes()


def test_the_python_reference_is_that_of_the_docstrings():
    reference = runpy.run_path(str(ROOT / "docs" / "reference.py"))
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert page == reference["page"]() and all(f"### {name}\n" in page for name in ft.__all__)


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.ids = [], {""}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.targets += [urlsplit(value) for key, value in attributes if key in ("href", "src")]
        self.ids |= {value for key, value in attributes if key == "id"}


def broken_links(site):
    """Those that lead to no file, to a folder, or to a section that is not there."""
    pages = {path: Links(path) for path in site.rglob("*.html") if not any(part[0] in "._" for part in path.parts[-3:])}
    for path, links in pages.items():
        for link in (link for link in links.targets if not link.scheme):
            target = (path.parent / unquote(link.path or path.name)).resolve()
            if not target.is_file() or (target in pages and unquote(link.fragment) not in pages[target].ids):
                yield f"{path.name}: {link.geturl()}"


def test_a_link_to_a_folder_or_to_a_missing_section_is_broken(tmp_path):
    (tmp_path / "a.html").write_text('<a id="x" href="."></a> <a href="#y"></a> <a href="a.html#x"></a>')
    assert list(broken_links(tmp_path)) == ["a.html: .", "a.html: #y"]


@pytest.mark.slow
def test_make_site(tmp_path, page):
    subprocess.run([*MAKE, "site", f"SITE={tmp_path}"], check=True)
    assert len(list(tmp_path.glob("docs/*.html"))) == len(PAGES) - 1 and not list(broken_links(tmp_path))
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((tmp_path / "index.html").as_uri())
    page.get_by_role("link", name="Figure 7: in SUMO").first.click()
    page.wait_for_load_state()
    assert "Seeds with a collision" in page.inner_text("table") and page.locator("img[src$='.gif']").count() == 1
    assert all(page.evaluate("[...document.images].map(image => image.naturalWidth > 0)"))

    page.get_by_role("link", name="Lesson 3").first.click()
    page.wait_for_load_state()
    formulas = page.evaluate("[...document.querySelectorAll('.formula')].map(i => atob(i.src.split(',')[1]))")
    assert len(formulas) > 50 and all("<path" in svg and "<text" not in svg for svg in formulas)  # so no font
    assert "$" not in page.inner_text("body") and "Infinitely many" not in page.inner_text("body")
    page.get_by_text("Answer 3", exact=True).last.click()
    assert "Infinitely many" in page.inner_text("body")
    descriptions = page.evaluate("[...document.querySelectorAll('img:not(.formula)')].map(image => image.alt)")
    assert len(set(descriptions)) == len(descriptions) > 2 and all(len(text) > 40 for text in descriptions)
    assert not [text for text in descriptions if "_images/" in text]
    page.locator(".sidebar-brand").click()
    page.wait_for_url("**/README.html")

    searches = {'"human driver"': "Your road", "[limits]": "Scenario keys", ".sumocfg": "Your SUMO junction"}
    for words, title in searches.items():
        page.get_by_placeholder("Search").fill(words)
        page.keyboard.press("Enter")
        page.locator("#search-results").get_by_role("link", name=title, exact=True).first.click()
        page.wait_for_url("**/docs/*.html*")
    assert all(url.startswith("file:") for url in fetched)


def test_each_link_to_a_section_has_an_anchor():
    """JupyterLab names a heading otherwise than GitHub and Sphinx do. An anchor serves all three."""
    links = [
        (path.parent / (file or path.name), section)
        for path in [*PAGES, ROOT / "CHANGELOG.md", ROOT / "data" / "README.md", *ROOT.glob("notebooks/**/*.ipynb")]
        for file, section in re.findall(r"\]\(([\w./]*)#([^)]+)\)", path.read_text("utf-8"))
    ]
    assert links and not [(to.name, name) for to, name in links if f'<a id="{name}"></a>' not in to.read_text("utf-8")]
