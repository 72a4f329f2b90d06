"""`Distribution`: a law with values for its parameters."""

from jaxsurv.models._pointwise import Pointwise


class Distribution(Pointwise):
    """A lifetime law with values for its parameters. Get one by calling a `Model`, or from a `Fit`."""
