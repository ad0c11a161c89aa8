"""The scenario's `receiver.method` on the bench.

The receivers `ep` and `turbo` undo the clipping of the scenario's LED. On the bench they get the measured channel and
noise in place of the simulated ones. Unlike a simulation, the bench never falls back on the linear receiver: a capture
is there to show whether they work on a real LED.
"""

from dataclasses import replace

import numpy as np

from simulator.chain.simulation import Simulation
from simulator.lab.equaliser import Equalised
from simulator.lab.setup import Setup


def tuned_receiver(setup: Setup, equalised: Equalised) -> Simulation:
    """The receiver's simulation, which is never run. It holds the detector, if there is one, and serves `decode`."""
    link = setup.link
    noise_psd = equalised.white_noise * link.gain**2 / link.receiver.bandwidth_hz
    # A receiver that trains expects a response of its own on each bin, and bins about which it knows nothing.
    trained = replace(link, receiver=replace(link.receiver, noise_psd=noise_psd, training_symbols=1))
    simulation = setup.study.receiver.simulation(trained, setup.signal, setup.key, ())
    if simulation.detector is not None:
        from simulator.receivers.detection import EpDetector  # its kernels load slowly

        detector = simulation.detector
        assert isinstance(detector, EpDetector)
        response = np.where(equalised.is_lost, 0, equalised.white_response).astype(complex)
        sample_variance = np.full(response.size, equalised.white_noise * link.waveform.oversampling)
        detector.equaliser = detector.propagator.equaliser(response[:, None], sample_variance)
        detector.is_on = True
    return simulation
