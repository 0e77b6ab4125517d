"""Opens the index, with the manual in reach of its links: jupyter lab --config jupyter_lab_config.py"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent


def keep_language_info(model: dict[str, Any], path: str, **_: Any) -> None:
    """The kernel writes its version of Python into a notebook, so git would show one as changed that was only read."""
    with suppress(OSError, ValueError, LookupError):
        if model["type"] == "notebook":
            stored = json.loads((ROOT / path.lstrip("/")).read_bytes())["metadata"]
            if stored["kernelspec"]["name"] == model["content"]["metadata"]["kernelspec"]["name"]:
                model["content"]["metadata"] |= {key: stored[key] for key in ("kernelspec", "language_info")}


c = get_config()  # noqa: F821
c.ServerApp.root_dir = str(ROOT)
c.LabApp.default_url = "/lab/tree/notebooks/00_index.ipynb"
c.FileContentsManager.pre_save_hook = keep_language_info
