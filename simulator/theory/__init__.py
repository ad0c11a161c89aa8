"""The predictions, as far as they are derived. They never import `chain`, since each is the other's check.

`sndr` predicts each subcarrier's SNDR. `information` and `error_rates` give the rates of an AWGN channel at that SNDR,
and `operating_point` joins the two for a signal. `validation` then says how far the result can be trusted.

`state_evolution/` predicts the receiver `ep`, `papr_ccdf` the PAPR, and `ergodic` the means over a fading channel.
`peak_capacity` and `rate_bound` are the limits of any scheme. The other modules are the integrals behind all these.
"""
