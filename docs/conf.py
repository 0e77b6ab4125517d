"""Sphinx's settings for `make site`. The site shows the notebooks' stored outputs, and needs no network."""

import base64
import hashlib
import html
import json
import re
from pathlib import Path
from typing import Any

import ziamath
from docutils import nodes

project = html_title = "fteam_lite"
extensions = ["myst_nb"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/*.md",
    "notebooks/**.ipynb",
    "figures/README.md",
    "data/README.md",
]
exclude_patterns = ["**/.ipynb_checkpoints", "**-Copy*", "**.new.*"]
myst_enable_extensions = ["dollarmath", "html_image"]
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
# Sections have HTML anchors, which Sphinx does not see. A test follows every link instead.
suppress_warnings = ["myst.xref_missing", "misc.highlighting_failure"]
html_theme = "furo"
html_show_copyright = html_copy_source = html_show_search_summary = False  # a summary needs a server
html_math_renderer = "outlines"


def contents() -> str:
    """The navigation: the README's table of pages, and the notebooks."""
    readme = Path(__file__).parents[1].joinpath("README.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| \*\*(.*?)\*\*(.*)", readme)
    groups = {title: re.findall(r"\]\((\S+)\.md\)", row) for title, row in rows}
    groups |= {"The paper": ["notebooks/*"], "Our studies": ["notebooks/studies/*"]}
    groups |= {"Templates": ["notebooks/templates/*"]}
    trees = [[f":caption: {title}", ":hidden:", ":glob:", *pages] for title, pages in groups.items()]
    return "".join("\n".join(["\n```{toctree}", *tree, "```\n"]) for tree in trees)


def prepare(app: Any, page: str, source: list[str]) -> None:
    """What JupyterLab folds is folded here too."""
    source[0] = source[0].replace('"folded"', '"hide-input"') + contents() * (page == root_doc)


def describe_pictures(app: Any, tree: Any) -> None:
    """A notebook stores each picture's alternative text. MyST-NB drops it, and names the picture by its hash."""
    path, descriptions = Path(app.env.doc2path(app.env.docname)), {}
    for cell in json.loads(path.read_bytes())["cells"] if path.suffix == ".ipynb" else ():
        for output in cell.get("outputs", ()):
            for kind, about in output.get("metadata", {}).items():
                if kind.startswith("image/") and "alt" in about:
                    picture = base64.b64decode("".join(output["data"][kind]))
                    descriptions[hashlib.sha256(picture).hexdigest()] = about["alt"]
    for image in tree.findall(nodes.image):
        if text := descriptions.get(Path(image["uri"]).stem):
            image["alt"] = text


def draw_formula(writer: Any, node: Any) -> None:
    """A formula as outlines, which need neither a font nor a script. Its source is the alternative text."""
    source, inline = " ".join(node.astext().split()), isinstance(node, nodes.math)
    plain = source.replace(r"\_", "_") if r"\text" in source else source  # ziamath would draw the backslash
    drawn = ziamath.Latex(plain, size=17 if inline else 18, inline=inline, color="#303030")
    address = "data:image/svg+xml;base64," + base64.b64encode(drawn.svg().encode()).decode()
    top, height = (float(drawn.svgxml().attrib["viewBox"].split()[k]) for k in (1, 3))
    look = f"vertical-align: {-top - height:.1f}px; background: white"
    picture = f'<img class="formula" style="{look}" alt="{html.escape(source)}" src="{address}">'
    writer.body.append(picture if inline else f'<p style="text-align: center">{picture}</p>')
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", prepare)
    app.connect("doctree-read", describe_pictures)
    app.add_html_math_renderer("outlines", (draw_formula, None), (draw_formula, None))
