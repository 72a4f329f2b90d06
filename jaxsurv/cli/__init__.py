"""The command line: arguments in, one library call, output. JAX is imported only once a command needs it."""

from jaxsurv.cli._app import main

__all__ = ["main"]
