"""The gains that `receive` divides by."""

import numpy as np
import pytest

import simulator


def test_gains_that_differ_between_symbols_are_refused():
    link = simulator.make_link()
    sent = np.tile([10, -10, 10j], (2, 21))
    samples = simulator.transmit(link, sent)
    np.testing.assert_allclose(simulator.receive(link, samples, np.full(sent.shape, 2.0)), sent / 2, atol=1e-9)
    with pytest.raises(simulator.InputError, match="channel: its rows differ"):
        simulator.receive(link, samples, np.outer([1, 2], np.ones(63)))
