"""A fixed slice of the fuzz run, so that the script and the reader stay in step."""

import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).resolve().parents[2] / "benchmarks" / "fuzz_reader.py"


def test_damaged_files_raise_nothing_but_input_errors():
    run = subprocess.run([sys.executable, SCRIPT, "--cases", "600"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.startswith("600 cases")
