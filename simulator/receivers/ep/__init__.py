"""Expectation propagation in compiled code. `simulator.reference.ep` is its plain float64 twin.

Two estimators take turns. The one in time knows the LED's curve (`clipper`, `pieces`), and the one in frequency knows
the constellation (`symbols`). Each hands the other a Gaussian message, which holds only what it has added.
`flat` and `dispersive` form these messages, and `propagator` runs the loop.

Sixteen OFDM symbols lie side by side, as in the chain. The waveform z is counted in units of its rms.

Where the channel is not flat, one variance for all bins would lose against the linear receiver. So z and the light u
are estimated together, and a message is a Gaussian in both:

    to time:       z ~ N(m, v)               u − c·z ~ N(w, s)
    to frequency:  exp(h·z − γ·z²/2)         u − α·z ~ N(d, δ)

Each update divides the posterior, with its 2 × 2 covariance averaged over the symbol, by the message that came in. The
twin does that with matrices. Written out, it gives the formulas of `dispersive`.

The estimator in time finds the mean ẑ, the residual ε = û − c·ẑ − w, the variance V of z, the slope b of ε on z, and
the variance e that this slope leaves. With g = 1/(1 − e/s):

    α = c + g·b        δ = g·e        γ = 1/V − 1/v − g·b²/s
    d = w − g·b·ẑ + (1 + δ/s)·ε       h = γ·ẑ + (ẑ − m)/v + g·b·ε/s

The estimator in frequency finds each bin's mean x̂ and variance vₖ. Bin k receives Y with the noise variance σₖ². With
⟨ ⟩ the mean over the bins, P = 1/(δ + σₖ²), A = ⟨P·vₖ⟩/⟨vₖ⟩, Q = ⟨P⟩ − α²·⟨vₖ·(P − A)²⟩ and ρ = P·(Y − d − α·x̂):

    c = α − α·A/Q      s = 1/Q − δ    1/v = 1/⟨vₖ⟩ − γ − α²·A²/Q
    w = d + (α − c)·x̂ + ρ/Q           m = x̂ + v·(γ·x̂ − h − (α − c)·ρ)
"""
