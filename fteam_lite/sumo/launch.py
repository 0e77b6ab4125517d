"""Starting the SUMO of the `eclipse-sumo` package, whatever SUMO_HOME says, and always ending it."""

import contextlib
import ctypes
import io
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fteam_lite.errors import InputError

LIBRARIES = "sudo apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1"
MISSING = (
    "This needs SUMO, which is not installed: its packages (eclipse-sumo and libsumo) exist only for Linux, "
    "for Windows on x86-64, and for macOS 15 or later on Apple silicon."
)


class SumoError(InputError):
    """SUMO could not start, or stopped. The message holds SUMO's own."""


def is_installed() -> bool:
    """A folder that merely has one of these names is no package."""
    return all((spec := find_spec(name)) and spec.origin for name in ("sumo", "libsumo", "sumolib", "traci"))


def require() -> None:
    if not is_installed():
        raise SumoError(MISSING)


def home() -> Path:
    require()
    return Path(find_spec("sumo").origin).parent  # type: ignore[union-attr, arg-type]


def environment() -> dict[str, str]:
    projections = str(home() / "data" / "proj")
    return {**os.environ, "SUMO_HOME": str(home()), "PROJ_DATA": projections, "PROJ_LIB": projections}


def program(name: str) -> str:
    return str(home() / "bin" / name)


def failure(name: str, output: str) -> SumoError:
    """The error for a SUMO program that ended with `output`."""
    if missing := re.search(r"(\S+\.so[.\d]*): cannot open shared object", output):
        return SumoError(f"{name} needs the system library {missing[1]}. On Debian or Ubuntu, run: {LIBRARIES}")
    lines = output.strip().splitlines()
    first = next((i for i, line in enumerate(lines) if line.startswith("Error")), max(len(lines) - 10, 0))
    return SumoError(f"{name} stopped:\n" + "\n".join(lines[first:][:20] or ["(it left no message)"]))


def run(name: str, arguments: Sequence[str], folder: Path | None = None) -> str:
    """Run one of SUMO's programs to its end. Returns what it printed."""
    command = [program(name), *arguments]
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment(),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        preexec_fn=_end_with_us(),
    )
    if done.returncode:
        raise failure(name, done.stdout + done.stderr)
    return done.stdout


def check_display() -> None:
    require()
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise SumoError("sumo-gui needs a display, and DISPLAY is not set. Run without the GUI.")


def _end_with_us() -> Callable[[], object] | None:
    """If we are killed, SUMO would run on, or wait for ever for its client. Linux can end it for us."""
    set_parent_death_signal = 1
    return partial(ctypes.CDLL(None).prctl, set_parent_death_signal, 9) if sys.platform == "linux" else None


@contextlib.contextmanager
def connect(arguments: Sequence[str], *, gui: bool = False) -> Iterator[Any]:
    """A TraCI connection to a new SUMO process, which does not outlive the block."""
    import traci
    from sumolib.miscutils import getFreeSocketPort

    if gui:
        check_display()
    name, port = "sumo-gui" if gui else "sumo", getFreeSocketPort()
    command = [program(name), *arguments, "--remote-port", str(port), *(["--start", "--quit-on-end"] if gui else [])]
    with tempfile.TemporaryFile("w+", errors="replace") as log, contextlib.ExitStack() as cleanup:
        process = subprocess.Popen(command, env=environment(), stdout=log, stderr=log, preexec_fn=_end_with_us())
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # TraCI prints every retry
                connection = traci.connect(port, numRetries=6000, proc=process, waitBetweenRetries=0.02)
            cleanup.callback(connection._socket.close)  # TraCI's own `close` needs a SUMO that still answers
            yield connection
            connection.close()
        except (traci.FatalTraCIError, traci.TraCIException, ConnectionError) as error:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1)
            log.seek(0)
            raise failure(name, log.read() or str(error)) from None
        finally:
            process.kill()
            process.wait()
