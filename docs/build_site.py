"""Build the README, the docs and the notebooks' stored outputs into one static site that needs no network."""

import base64
import html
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

from fteam_lab.experiments import records

ROOT = Path(__file__).parents[1]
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
    drawn = ziamath.Latex(source, size=17 if inline else 18, inline=inline, color="#303030")
    address = "data:image/svg+xml;base64," + base64.b64encode(drawn.svg().encode()).decode()
    top, height = (float(drawn.svgxml().attrib["viewBox"].split()[k]) for k in (1, 3))
    text = re.sub(r"[^\w ]|_", lambda mark: f"&#{ord(mark[0])};", source)  # or Markdown would read it
    picture = f'<img class="formula" style="vertical-align: {-top - height:.1f}px" alt="{text}" src="{address}">'
    return picture if inline else f'<span class="maths">{picture}</span>'


def notebook_page(path: Path, folder: Path) -> str:
    """A notebook as Markdown, with its pictures in `folder`. What JupyterLab folds is folded here too."""
    parts = []
    for k, cell in enumerate(nbformat.read(path, 4).cells):
        if cell.cell_type == "markdown":
            parts.append(re.sub(r"(\$\$?)(.+?)\1", formula, cell.source, flags=re.S))
            continue
        code, tags = f"```python\n{cell.source}\n```", cell.metadata.get("tags", ())
        outputs = "\n\n".join(output_text(o, folder / f"{path.stem}_{k}_{i}") for i, o in enumerate(cell.outputs))
        outputs = outputs.replace("<details>", '<details markdown="1">')
        if "answer" in tags:
            parts.append(outputs.replace("</details>", f"{code}\n\n</details>"))
        elif "folded" in tags:
            title = html.escape(cell.source.splitlines()[0].lstrip("# "))
            parts += [f'<details markdown="1"><summary>{title}</summary>\n\n{code}\n\n</details>', outputs]
        else:
            parts += [code, outputs]
    return "\n\n".join(parts)


def output_text(output: nbformat.NotebookNode, stem: Path) -> str:
    data = output.get("data", {})
    for kind in ("png", "gif"):
        if f"image/{kind}" in data:
            stem.with_suffix(f".{kind}").write_bytes(base64.b64decode(data[f"image/{kind}"]))
            width = output.metadata.get(f"image/{kind}", {}).get("width")
            return f"![Figure]({stem.name}.{kind})" + f'{{: width="{width}" }}' * bool(width)
    return data.get("text/markdown") or f"```text\n{output.get('text') or data['text/plain']}\n```"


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
        docs = [
            ROOT / name
            for name in dict.fromkeys(re.findall(r"\| \[.*?]\((docs/.*?)\)", (ROOT / "README.md").read_text("utf-8")))
        ]
        for path in [ROOT / "README.md", ROOT / "figures" / "README.md", *docs, *notebooks]:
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
                {"Manual": [*(f"docs/{path.name}" for path in docs), "figures/README.md", "data/README.md"]},
            ],
            theme={"name": "readthedocs", "highlightjs": False},
            markdown_extensions=["attr_list", "md_in_html", {"codehilite": {"guess_lang": False}}],
            extra_css=["style.css"],
            plugins=[],
            use_directory_urls=False,
            strict=True,
        )
        build(config)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "site"))
