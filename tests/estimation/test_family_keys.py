"""What the core asks of any family."""

from dataclasses import dataclass

import jaxsurv as js
from jaxsurv.estimation._families.base import Plain
from jaxsurv.models._model import law_of
from jaxsurv.numerics._digest import recipe_of


def test_two_kinds_of_family_on_one_law_share_no_kernel():
    @dataclass(frozen=True)
    class Other(Plain):
        pass

    law = law_of(js.models.weibull)
    assert recipe_of(Plain(law)) == recipe_of(Plain(law)) != recipe_of(Other(law))
