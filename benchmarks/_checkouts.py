"""A process of its own for each route or checkout of jaxsurv that is compared with another."""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor


def checkout(folder):
    """The type of a command-line argument."""
    if not os.path.isdir(os.path.join(folder, "jaxsurv")):
        raise argparse.ArgumentTypeError(f"{folder} holds no folder jaxsurv.")
    return folder


def _prepare(folder, tuning):
    assert "jaxsurv" not in sys.modules, "The script must import jaxsurv inside its functions."
    sys.path[:0] = [folder] if folder else []
    os.environ.update({"JAXSURV_TUNING": tuning} if tuning else {})


def process(folder=None, tuning=None):
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare, (folder, tuning))
