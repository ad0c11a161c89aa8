"""The limits that keep expectation propagation stable. The receiver, its plain twin and its prediction share them."""

LEAST_VARIANCE_SHARE = 0.01
"""Decided symbols keep this share of their noise's variance. Surer ones would make the next round divide 0 by 0."""

LEAST_GAIN = 0.01
"""An estimator is taken to add at least this share to the precision that came in."""

MOST_PRIOR_VARIANCE = 2.0
"""Of the waveform's variance. No message is vaguer, since the waveform's power is known."""

NEAREST_MARGIN = 1.1
"""The noise variance is at least this times the mean squared distance to the nearest points. Found by trial."""

SIGNIFICANCE = 1.5
"""Standard deviations by which the residual must exceed the claimed variance to replace it at the end."""

TOLERANCE = 1e-3
"""An OFDM symbol has converged once an undamped round would move it by less than this share of its noise's variance."""

LEAST_NOISE = 1e-9
"""Of the light's variance: float32 resolves no less through many rounds."""

LEAST_REGRESSION_SHARE = 0.1
"""On an uneven channel, the light's precision keeps at least this share of its mean over the bins."""
