"""The package as a user gets it, run outside the checkout. The dependencies are this run's own."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]


def call(*command, **options):
    result = subprocess.run(
        [str(each) for each in command], capture_output=True, text=True, check=False, **options
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def repository(folder):
    """A fresh one with what `git add` takes, so that an ignored file that is needed shows."""
    shutil.copytree(ROOT / "snodb", folder / "snodb")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for step in (
        ["init"],
        ["add", "."],
        ["commit", "--no-gpg-sign", "--no-verify", "-m", "Package"],
    ):
        call(
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            *step,
            cwd=folder,
        )
    return folder


@pytest.mark.parametrize("source", [pytest.param("wheel", marks=pytest.mark.slow), "git"])
def test_the_demo_runs_when_installed(tmp_path, source):
    requirement = f"git+{repository(tmp_path / 'repository').as_uri()}"
    if source == "wheel":
        call(
            sys.executable,
            "-m",
            "build",
            "--no-isolation",
            "--outdir",
            tmp_path,
            tmp_path / "repository",
        )
        (requirement,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, requirement)
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert call(
        sys.executable, "-c", "import snodb; print(snodb.__file__)", **elsewhere
    ).startswith(str(site))

    command = [sys.executable, site / "bin" / "snodb", "demo", "out"]
    if source == "git":
        assert sorted(path.name for path in (site / "snodb").rglob("*.[cs][sq][vls]")) == sorted(
            path.name for path in (ROOT / "snodb").rglob("*.[cs][sq][vls]")
        )
        assert "Example: snodb demo" in call(*command[:-1], "--help", **elsewhere)
        return
    solved = pd.read_csv(io.StringIO(call(*command, "--format", "csv", **elsewhere)))
    assert solved["satellite"].nunique() == 4
    assert ((solved["mu"] - solved["true_mu"]).abs() <= 3 * solved["mu_se"] + 0.01).all()
    assert solved["mu_se"].max() < 0.3
