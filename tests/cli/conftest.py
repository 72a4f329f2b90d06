import json
import os
import subprocess
import sys
from typing import NamedTuple

import pytest

from jaxsurv.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, so that kernels are shared, in an empty folder."""
    import jax  # noqa: F401 (once JAX is loaded, commands leave the cache's settings alone)

    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *more])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def python(tmp_path):
    """Runs a new Python process whose only cache is in the temporary folder."""
    plain = {
        name: value for name, value in os.environ.items() if not (name.startswith("JAX") and "CACHE" in name)
    }

    def python(*words, stdout=subprocess.PIPE, **variables):
        environment = plain | {"JAXSURV_CACHE_DIR": str(tmp_path / "cache")} | variables
        done = subprocess.run(
            [sys.executable, *words],
            env=environment,
            cwd=tmp_path,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
            timeout=600,
        )
        return Run(done.returncode, done.stdout, done.stderr)

    return python
