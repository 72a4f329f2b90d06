import os
import stat

import pytest

from jaxsurv._cache import private_folder, trim

# A command that compiles one tiny kernel, inside what surrounds every real one.
SMALL_COMMAND = """
import sys
from jaxsurv.cli._command import _guarded
from jaxsurv.cli._output import Output

def double(output):
    import jax
    output.deliver(str(jax.jit(lambda x: 2 * x)(21)), {})

_guarded(double, {"output": Output(no_cache="off" in sys.argv)})
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSURV_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "kernels"


def test_a_damaged_entry_is_replaced_without_a_word(python, folder):
    assert python("-c", SMALL_COMMAND) == (0, "42\n", "")
    (entry,) = folder.iterdir()
    entry.write_bytes(damaged := entry.read_bytes()[:40])
    assert python("-c", SMALL_COMMAND) == (0, "42\n", "")
    assert len(entry.read_bytes()) > len(damaged)


@pytest.mark.parametrize("given", [True, False])
def test_a_command_runs_without_platformdirs(python, folder, given):
    code = "import sys; sys.modules['platformdirs'] = None" + SMALL_COMMAND
    assert python("-c", code, **{} if given else {"JAXSURV_CACHE_DIR": ""}) == (0, "42\n", "")
    assert len(list(folder.glob("*"))) == given


def test_it_can_be_switched_off(python, folder, tmp_path):
    theirs = {"JAX_COMPILATION_CACHE_DIR": str(folder), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    assert python("-c", SMALL_COMMAND, "off", **theirs) == (0, "42\n", "")
    assert not list(tmp_path.iterdir())


def test_the_folder_is_private(folder):
    assert private_folder() == folder
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    folder.chmod(0o755)
    assert private_folder() == folder
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


@pytest.mark.parametrize("fault", ["writable", "open parent", "foreign", "link", "file"])
def test_a_folder_that_is_not_safe_is_not_used(folder, monkeypatch, fault):
    assert private_folder() == folder
    if fault in ("writable", "open parent"):
        (folder if fault == "writable" else folder.parent).chmod(0o777)
    elif fault == "foreign":
        monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    else:
        moved = folder.rename(folder.with_name("moved"))
        folder.symlink_to(moved) if fault == "link" else folder.touch()
    assert private_folder() is None


def test_the_oldest_entries_go_first(tmp_path):
    for age, name in enumerate("abc"):
        (tmp_path / name).write_bytes(b"x" * 10)
        os.utime(tmp_path / name, (100 - age, 100 - age))
    trim(tmp_path, 25)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


# It prints the rates of two exponential laws, the first with a multiplied hazard, and the count of traces.
TRACED_ONCE = """
import sys
import jaxsurv as js
from jaxsurv.numerics._quick.program import Interpreted

js.enable_cache()
traces, build = [], Interpreted.__init__
Interpreted.__init__ = lambda *arguments: traces.append(build(*arguments))
multiple = float(sys.argv[1])

@js.model(rate=js.positive)
def mine(t, rate):
    return -multiple * rate * t

print(*(round(js.fit(law, [1.0, 2.0, 5.0]).params["rate"], 9) for law in (mine, "exponential")), len(traces))
"""


def test_a_later_process_traces_only_what_has_changed_or_is_damaged(python, folder):
    def run(multiple):
        code, out, err = python("-c", TRACED_ONCE, multiple)
        assert (code, err) == (0, "")
        return [float(word) for word in out.split()]

    *rates, first = run("1")
    assert rates == [3 / 8, 3 / 8]
    *rates, changed = run("2")
    assert rates == [3 / 16, 3 / 8]
    *rates, again = run("2")
    assert rates == [3 / 16, 3 / 8]
    assert again <= 1 < changed < first
    for entry in folder.glob("quick-*"):
        entry.write_bytes(entry.read_bytes()[:-9] + b"123456789")
    assert run("1") == [3 / 8, 3 / 8, first]
