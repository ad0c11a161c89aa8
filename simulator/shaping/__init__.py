"""Optimisers of probabilities, drive, bias and geometry. Start reading at `optimise.py`, or at `loading.py`.

The modules share the notation of docs/shaping.md. Searches work on *unit* points, whose plain mean energy is 1.

    p    the probability of each point
    a    the energy |x|² of each point
    s    aᵀp, the signal's power as a share of the nominal power P
    snr  SNDR/s: the inverse variance of the noise and distortion that unit points meet
"""
