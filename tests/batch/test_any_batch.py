"""On any folder and with any options, an interrupted batch resumes, does every good file and loses none."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers.commands import environment

pytestmark = pytest.mark.slow

# Root obeys permissions only without these capabilities.
WITHOUT = "-dac_override,-dac_read_search"
AS_A_USER = ["setpriv", f"--bounding-set={WITHOUT}", f"--inh-caps={WITHOUT}"]


@pytest.mark.skipif(os.name != "posix", reason="It draws POSIX names and permissions.")
def test_drawn_batches_survive_an_interruption():
    prefix = AS_A_USER if os.geteuid() == 0 and shutil.which("setpriv") else []
    command = [*prefix, sys.executable, "-m", "helpers.batch_trials", "0", "14"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=300)
    assert done.returncode == 0, done.stdout[-500:] + done.stderr
    assert done.stdout.count("seed ") == 14
