"""Expectation propagation in compiled code. `simulator.reference.ep` is its plain float64 twin.

Two estimators take turns. The one in time knows the LED's curve (`clipper`, `pieces`), and the one in frequency knows
the constellation (`symbols`). Each hands the other a Gaussian message, which holds only what it has added.
`flat` and `dispersive` form these messages, and `propagator` runs the loop. docs/receivers.md derives the formulas.

Sixteen OFDM symbols lie side by side, as in the chain. The waveform z is counted in units of its rms.
"""
