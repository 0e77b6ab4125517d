"""Build the README, the docs and the notebooks' stored outputs into one static site that needs no network."""

import base64
import html
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
import ziamath
from mkdocs.commands.build import build
from mkdocs.config import load_config
from pygments.formatters import HtmlFormatter

from fteam.lab.experiments import index, records

ROOT = Path(__file__).parents[1]
SEARCH = ROOT / "docs" / "search.js"
STYLE = """
.wy-nav-content { max-width: 66rem; }
.wy-table-responsive table td, .wy-table-responsive table th { white-space: normal; }
.maths { display: block; margin: 0 0 24px; text-align: center; overflow-x: auto; }
.rst-content img.formula { max-width: none; margin: 0 !important; }
details { margin-bottom: 24px; }
summary { display: list-item; cursor: pointer; color: #2980b9; }
details[open] > summary { margin-bottom: 12px; }
.codehilite pre { padding: 12px; overflow-x: auto; }
.codehilite pre code { background: none; border: none; }
"""


def formula(found: re.Match[str]) -> str:
    """A formula as outlines, which need no font. Its source is the picture's alternative text."""
    source, inline = " ".join(found[2].split()), found[1] == "$"
    plain = source.replace(r"\_", "_") if r"\text" in source else source  # ziamath would draw the backslash
    drawn = ziamath.Latex(plain, size=17 if inline else 18, inline=inline, color="#303030")
    address = "data:image/svg+xml;base64," + base64.b64encode(drawn.svg().encode()).decode()
    top, height = (float(drawn.svgxml().attrib["viewBox"].split()[k]) for k in (1, 3))
    text = re.sub(r"[^\w ]|_", lambda mark: f"&#{ord(mark[0])};", source)  # or Markdown would read it
    picture = f'<img class="formula" style="vertical-align: {-top - height:.1f}px" alt="{text}" src="{address}">'
    return picture if inline else f'<span class="maths">{picture}</span>'


def notebook_page(path: Path, folder: Path) -> str:
    """A notebook as Markdown, with its pictures in `folder`. What JupyterLab folds is folded here too."""
    parts, record = [], records.read(ROOT, path.stem) or records.Record()
    for k, cell in enumerate(nbformat.read(path, 4).cells):
        if cell.cell_type == "markdown":
            text = re.sub(r"(\$\$?)(.+?)\1", formula, cell.source, flags=re.S)
            parts.append(text.replace("<details>", '<details markdown="1">'))
            continue
        code, tags = f"```python\n{cell.source}\n```", cell.metadata.get("tags", ())
        shown = [output_text(own, folder / f"{path.stem}_{k}_{i}", record) for i, own in enumerate(cell.outputs)]
        outputs = "\n\n".join(shown)
        if "folded" in tags:
            title = html.escape(cell.source.splitlines()[0].lstrip("# "))
            parts += [f'<details markdown="1"><summary>{title}</summary>\n\n{code}\n\n</details>', outputs]
        else:
            parts += [code, outputs]
    return "\n\n".join(parts)


def output_text(output: nbformat.NotebookNode, stem: Path, record: records.Record) -> str:
    """A picture gets its description as the alternative text, and links to its PDF and its numbers."""
    data = output.get("data", {})
    for kind in ("png", "gif"):
        if f"image/{kind}" in data:
            stem.with_suffix(f".{kind}").write_bytes(base64.b64decode(data[f"image/{kind}"]))
            about = output.metadata.get(f"image/{kind}", {})
            width = f' width="{about["width"]}"' if "width" in about else ""
            picture = f'<img src="{stem.name}.{kind}" alt="{html.escape(about.get("alt", ""))}"{width}>'
            name = about.get("figure")
            return f"{picture}\n\n{index.downloads(name, record.figures[name])}" if name in record.figures else picture
    return data.get("text/markdown") or f"```text\n{output.get('text') or data['text/plain']}\n```"


def for_the_site(text: str, source: Path) -> str:
    """Markdown whose links to notebooks and to code lead to pages. Those of the code are written here."""
    for name in re.findall(r"\]\(\.\./(fteam\S+\.py)\)", text):
        page = (source / name).with_suffix(".md")
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(f"# {name}\n\n```python\n{(ROOT / name).read_text('utf-8')}```\n", "utf-8")
    return re.sub(r"(\]\([\w./]+)\.(?:ipynb|py)\)", r"\1.md)", text)


def search_without_a_server(folder: Path) -> None:
    """MkDocs fetches its index in a worker, which no browser allows from file://. So all goes into one script."""
    pages = json.loads((folder / "search_index.json").read_bytes())["docs"]
    parts = (folder / "lunr.js").read_text("utf-8"), f"const pages = {json.dumps(pages)};", SEARCH.read_text("utf-8")
    (folder / "main.js").write_text("\n".join(parts), "utf-8")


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
        notebooks = records.notebooks(ROOT)
        manual = re.findall(r"(?m)^\| \[.*?]\((docs/\w+\.md)\)", (ROOT / "README.md").read_text("utf-8"))
        docs = [ROOT / name for name in manual]
        for path in [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "figures" / "README.md", *docs, *notebooks]:
            text = notebook_page(path, source / "notebooks") if path in notebooks else path.read_text("utf-8")
            (source / path.relative_to(ROOT)).with_suffix(".md").write_text(for_the_site(text, source), "utf-8")
        tables = source / "data" / "README.md"
        tables.write_text(
            re.sub(r"(?m)^\| (`(\w+\.csv)`)", r"| [\1](\2)", for_the_site(tables.read_text("utf-8"), source)), "utf-8"
        )
        (source / "style.css").write_text(STYLE + HtmlFormatter().get_style_defs(".codehilite"))
        Path(scratch, "mkdocs.yml").write_text("site_name: fteam_lite\ndocs_dir: pages\n")
        config = load_config(
            str(Path(scratch, "mkdocs.yml")),
            site_dir=str(site.resolve()),
            nav=[
                {"Start": [{"Home": "README.md"}, "CHANGELOG.md"]},
                {"Notebooks": [f"notebooks/{path.stem}.md" for path in notebooks]},
                {"Manual": [*(f"docs/{path.name}" for path in docs), "figures/README.md", "data/README.md"]},
            ],
            theme={"name": "readthedocs", "highlightjs": False},
            markdown_extensions=["attr_list", "md_in_html", {"codehilite": {"guess_lang": False}}],
            extra_css=["style.css"],
            plugins=["search"],
            not_in_nav="fteam_lite/",
            use_directory_urls=False,
            strict=True,
        )
        build(config)
    search_without_a_server(site / "search")
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "site"))
