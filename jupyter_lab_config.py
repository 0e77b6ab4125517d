"""Opens the index, with the manual in reach of its links: jupyter lab --config jupyter_lab_config.py"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from jupyter_core.paths import jupyter_config_path
from traitlets import import_item
from traitlets.config import Application, Config

ROOT = Path(__file__).resolve().parent


def own_settings() -> Config:
    """Given --config, Jupyter skips the user's files, with her password and port. Only her start folder is left out."""
    reader, folders = Application(), [x for x in jupyter_config_path() if Path(x).resolve() != ROOT]
    for name in ("jupyter_config", "jupyter_server_config", "jupyter_lab_config"):
        reader.load_config_file(name, folders)
    for section in (x for x in reader.config.values() if isinstance(x, Config)):
        for key in ("root_dir", "notebook_dir", "preferred_dir"):
            section.pop(key, None)
    return reader.config


def keep_language_info(model: dict[str, Any], path: str) -> None:
    """The kernel writes its version of Python into a notebook, so git would show one as changed that was only read."""
    with suppress(OSError, ValueError, LookupError):
        if model["type"] == "notebook":
            stored = json.loads((ROOT / path.lstrip("/")).read_bytes())["metadata"]
            if stored["kernelspec"]["name"] == model["content"]["metadata"]["kernelspec"]["name"]:
                model["content"]["metadata"] |= {key: stored[key] for key in ("kernelspec", "language_info")}


def before_saving(model: dict[str, Any], path: str, **more: Any) -> None:
    keep_language_info(model, path)
    if own_hook:
        (import_item(own_hook) if isinstance(own_hook, str) else own_hook)(model=model, path=path, **more)


c = get_config()  # noqa: F821
c.merge(own_settings())
own_hook = c.FileContentsManager.get("pre_save_hook") or c.ContentsManager.get("pre_save_hook")
c.ServerApp.root_dir = str(ROOT)
c.LabApp.default_url = "/lab/tree/notebooks/00_index.ipynb"
c.FileContentsManager.pre_save_hook = before_saving
