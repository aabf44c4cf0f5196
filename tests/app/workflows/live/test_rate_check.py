import numpy as np
import pytest

from pulsebench.acquisition.recorders.base import Block
from pulsebench.app.workflows.live.rate_check import RateCheck


@pytest.mark.parametrize(("stated_hz", "warned"), [(250, False), (300, True), (125, True)])
def test_a_wrongly_stated_rate_is_noticed(stated_hz, warned):
    check = RateCheck(stated_hz)
    for k in range(70):
        check.observe(Block(25 * k, np.zeros((25, 2)), 1000 + k / 10))
    assert ("about 250 samples a second" in check.warning) == warned
