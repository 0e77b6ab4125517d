"""The whole `fteam sweep` command on one core and on two."""

import subprocess
import sys
import tempfile
import time


def seconds(jobs, seeds):
    with tempfile.TemporaryDirectory() as out:
        words = f"sweep crossing --vary cost.control=0.05,0.1,0.2,0.4 --seeds {seeds} --jobs {jobs} --out".split()
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "fteam", *words, out], check=True, capture_output=True)
        return time.perf_counter() - began


if __name__ == "__main__":
    seconds(1, 1)  # compiles
    one, two = seconds(1, 30), seconds(2, 30)
    print(f"120 cells: {one:.1f} s on one core, {two:.1f} s on two, {one / two:.2f} times as fast")
