"""Every benchmark, or those that are named. docs/scale.md has the results.

make benchmarks
python benchmarks/run.py match ingest
"""

import importlib
import sys
import tempfile
import warnings
from pathlib import Path

NAMES = (
    "startup",
    "predict",
    "ingest",
    "match",
    "decades",
    "year",
    "memory",
    "recalibrate",
    "shift",
)

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).resolve().parents[1] / "scripts"))
    warnings.simplefilter("ignore")
    if not set(sys.argv[1:]) <= set(NAMES):
        sys.exit(f"Choose among {', '.join(NAMES)}.")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or NAMES:
            importlib.import_module(name).main(Path(scratch))
