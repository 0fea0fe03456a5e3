"""Editing an exported script as a user would, and running it in a code that may be installed."""

import os
import re
import shutil
import subprocess

# Smilei is looked for on PATH. WarpX has a Python of its own, since it comes from conda-forge.
SMILEI = shutil.which(os.environ.get("LWFA_SMILEI", "smilei"))
WARPX_PYTHON = shutil.which(os.environ.get("LWFA_WARPX_PYTHON", ""))
NO_SMILEI = "Smilei is not installed. Put it on PATH, or name its executable in LWFA_SMILEI."
NO_WARPX = "WarpX is not installed. Name the Python that has pywarpx in LWFA_WARPX_PYTHON."


def edit(script, **constants):
    """Change the constants at the top of a script."""
    text = script.read_text("utf-8")
    for name, value in constants.items():
        text, count = re.subn(rf"(?m)^{name} = .*", f"{name} = {value!r}", text)
        assert count == 1
    script.write_text(text, "utf-8")


def run_in(program, script):
    """Run a script in its own folder on one thread, and return the CPU time in seconds."""
    before = sum(os.times()[2:4])
    done = subprocess.run(
        [program, script.name],
        cwd=script.parent,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return sum(os.times()[2:4]) - before
