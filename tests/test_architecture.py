import ast
from pathlib import Path

import pytest

import snodb

PACKAGE = Path(snodb.__file__).parent
EVERYONES = {"errors", "extras", "progress", "_version"}
MAY_IMPORT = {
    "physics": set(),
    "schema": {"physics", *EVERYONES},
    "ingest": {"schema", "physics", *EVERYONES},
    "analytics": {"schema", "physics", *EVERYONES},
    "store": {"analytics", "ingest", "schema", "physics", "arguments", *EVERYONES},
    "console": {"store", "analytics", "schema", *EVERYONES},
    "simulation": EVERYONES,  # it must not share the code that it tests
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_downward(layer):
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [f"{prefix}{alias.name}".split(".") for alias in node.names]
                ours = {name[1] for name in names if name[0] == "snodb" and name[1:]}
                assert ours <= MAY_IMPORT[layer] | {layer}, path
