import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.models.signal.kernels import weighted_sums


@given(st.integers(0, 300), st.integers(1, 150), st.integers(-200, 400), st.integers(1, 5))
def test_weighted_sums_are_those_of_a_plain_loop(length, taps, first, every):
    random = np.random.default_rng(0)
    values, weights = random.normal(size=length), random.normal(size=taps)
    padded = np.pad(values, 1000)
    expected = [padded[1000 + first + k * every :][:taps] @ weights for k in range(40)]
    found = weighted_sums(values, weights, 40, first=first, every=every)
    np.testing.assert_allclose(found, expected, atol=1e-12)
