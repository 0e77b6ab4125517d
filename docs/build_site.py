"""Build the README, the docs and the notebooks' stored outputs into one static site that needs no network."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from mkdocs.commands.build import build
from mkdocs.config import load_config
from nbconvert import MarkdownExporter
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parents[1]
STYLE = """
.wy-nav-content { max-width: 62rem; }
.wy-table-responsive table td, .wy-table-responsive table th { white-space: normal; }
math[display="block"] { margin-bottom: 24px; font-size: 1.15em; }
.codehilite pre { padding: 12px; overflow-x: auto; }
.codehilite pre code { background: none; border: none; }
"""


def mathml(found: re.Match[str]) -> str:
    return convert(found[2], display="block" if found[1] == "$$" else "inline").replace("|", "&#124;")


def notebook_page(path: Path, folder: Path) -> str:
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"(\$\$?)(.+?)\1", mathml, cell.source, flags=re.S)
    text, resources = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
    for name, image in resources["outputs"].items():
        (folder / name).write_bytes(image)
    return text


def main(site: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "pages")
        shutil.copytree(ROOT / "figures", source / "figures")
        shutil.copytree(ROOT / "data", source / "data")
        shutil.copytree(ROOT / "examples", source / "examples")
        for name in ("LICENSE", "CITATION.cff"):
            shutil.copy(ROOT / name, source)
        for name in ("docs", "notebooks"):
            (source / name).mkdir()
        notebooks = sorted(ROOT.glob("notebooks/*.ipynb"))
        docs = [
            ROOT / name
            for name in dict.fromkeys(re.findall(r"\| \[.*?]\((docs/.*?)\)", (ROOT / "README.md").read_text("utf-8")))
        ]
        for path in [ROOT / "README.md", *docs, *notebooks]:
            text = notebook_page(path, source / "notebooks") if path in notebooks else path.read_text("utf-8")
            (source / path.relative_to(ROOT)).with_suffix(".md").write_text(text.replace(".ipynb)", ".md)"), "utf-8")
        (source / "style.css").write_text(STYLE + HtmlFormatter().get_style_defs(".codehilite"))
        Path(scratch, "mkdocs.yml").write_text("site_name: fteam_lite\ndocs_dir: pages\n")
        config = load_config(
            str(Path(scratch, "mkdocs.yml")),
            site_dir=str(site.resolve()),
            nav=[
                {"Start": [{"Home": "README.md"}]},
                {"Notebooks": [f"notebooks/{path.stem}.md" for path in notebooks]},
                {"Manual": [*(f"docs/{path.name}" for path in docs), "data/README.md"]},
            ],
            theme={"name": "readthedocs", "highlightjs": False},
            markdown_extensions=[{"codehilite": {"guess_lang": False}}],
            extra_css=["style.css"],
            plugins=[],
            use_directory_urls=False,
            strict=True,
        )
        build(config)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "site"))
