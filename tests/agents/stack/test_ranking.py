import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from setpoint_gym.agents.stack.ranking import fill


@given(seed=st.integers(0, 1000), share=st.floats(-0.2, 1.2))
def test_filling_agrees_with_sorting(seed, share):
    rng = np.random.default_rng(seed)
    score, room = rng.permutation(50).astype(float), rng.uniform(0.5, 2, 50)
    amount, order = share * room.sum(), np.argsort(-score)
    expected = np.empty(50)
    expected[order] = ((amount - np.cumsum(room[order])) / room[order] + 1).clip(0, 1)
    assert_allclose(fill(score[None], room[None], np.array([[amount]]))[0], expected, atol=1e-4)
