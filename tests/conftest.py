"""Settings shared by all tests."""

import gc
import itertools
import os
import shutil
import tempfile

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

FILES_BETWEEN_THAWS = 8
_files_done = itertools.count(1)


def pytest_addoption(parser):
    parser.addoption(
        "--mock-gpu", action="store_true", help="make the default device a CPU that poses as a GPU"
    )


def pytest_configure(config):
    """Workers and child processes share the kernels of this run, and no others. JAX is not yet imported."""
    # Tracing makes many objects and little garbage, and pytest's deep stack would be noted in each operation.
    gc.set_threshold(100_000)
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
    # Else the first worker would claim three quarters of a card's memory.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = os.environ["JAX_COMPILATION_CACHE_DIR"] = tempfile.mkdtemp(prefix="jaxsurv-kernels-")
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    # A worker may meet a file that another is still writing. It then compiles the kernel itself.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache")
    if config.getoption("--mock-gpu"):
        from benchmarks import _mock_gpu

        _mock_gpu.install()


@pytest.fixture
def cpu():
    """For a test of the CPU's own kernels: the CPU, made the default device."""
    import jax

    from jaxsurv.numerics._tuning import host_device

    if (device := host_device()) is None:
        pytest.skip("JAX was started with no CPU backend")
    with jax.default_device(device):
        yield device


@pytest.fixture
def brief_kernels(monkeypatch):
    """For kernels that run once on a few numbers: the form stays, and LLVM spends no time on them."""
    from jaxsurv.numerics import _compile, _tuning

    def options():
        return _tuning.compiler_options() or _tuning._existing(_tuning._QUICK_OPTIONS)

    monkeypatch.setattr(_compile, "compiler_options", options)


@pytest.fixture(autouse=True, scope="module")
def spare_the_collector():
    """JAX's caches hold millions of objects, which each full collection would otherwise visit again."""
    yield
    # A frozen kernel keeps its memory maps after the cache drops it, and Linux allows a process 65,530.
    if next(_files_done) % FILES_BETWEEN_THAWS == 0:
        gc.unfreeze()
    gc.collect()
    gc.freeze()
