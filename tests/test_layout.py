"""Imports run one way, and the slow ones wait until they are needed."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import hinfid

ROOT = Path(hinfid.__file__).parent
MAY_IMPORT = {
    "plotting": set(),
    "measurements": set(),
    "quadric": {"plotting"},
    "uncertain": {"plotting", "measurements", "quadric"},
    "identification": {"measurements", "quadric", "uncertain"},
    "synthesis": {"plotting", "uncertain"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    imported = {
        (node.module or "").split(".")[0]
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level == len(path.relative_to(ROOT).parts)
    }
    assert imported & MAY_IMPORT.keys() <= MAY_IMPORT[package]


def test_importing_loads_no_optional_or_slow_package():
    code = "import sys, hinfid; print(*{'cvxpy', 'tqdm', 'pyuff', 'skrf'} & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert not result.stdout.strip()
