"""Optimisers of probabilities, drive, bias and geometry.

`optimise.py` and `loading.py` climb the linear receiver's model, and are the places to start reading. `search.py`
climbs any other rate: that of another receiver, or a simulated one.

The modules share this notation. Searches work on *unit* points, whose plain mean energy is 1.

    p    the probability of each point
    a    the energy |x|² of each point
    s    aᵀp, the signal's power as a share of the nominal power P, which uniform probabilities would have
    snr  SNDR/s: the inverse variance of the noise and distortion that unit points meet

Points that symmetry makes alike form an *orbit*. Solvers give each orbit one probability, its *mass*, and one energy.
"""
