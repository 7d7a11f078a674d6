"""Run the tests with every dependency at the oldest version that pyproject.toml allows.

    python experiments/dependency_floors.py [--environment FOLDER] [PYTEST ARGUMENTS]

The extras are included, but not the tools of `dev`. Run it with the oldest supported Python: old
releases have no wheels for the latest. What the dependencies need in turn is left to pip, which
takes the latest versions, as it would for a user.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]


def floors() -> list[str]:
    """Return each requirement, pinned to its floor."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (listed for name, listed in project["optional-dependencies"].items() if name != "dev")
    declared = [*project["dependencies"], *(entry for listed in extras for entry in listed)]
    others = [entry for entry in declared if not entry.startswith(f"{project['name']}[")]
    if unbounded := [entry for entry in others if ">=" not in entry]:
        sys.exit(f"pyproject.toml gives no floor for {', '.join(unbounded)}. Add one with >=.")
    return [re.sub(r">=([^,;]+)[^;]*", r"==\1", entry) for entry in dict.fromkeys(others)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--environment", type=Path, help="keep the environment here, and reuse it")
    options, pytest_arguments = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.environment or Path(scratch)).resolve()
        python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        if not python.exists():
            venv.create(folder, with_pip=True)
        pins = floors()
        print("Installing", *pins, flush=True)
        install = ["pip", "install", "--quiet", "--no-compile", "--editable", ROOT, *pins]
        for module in (install, ["pytest", *pytest_arguments]):
            if status := subprocess.run([python, "-m", *module], cwd=ROOT, check=False).returncode:
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
