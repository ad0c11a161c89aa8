"""The predictions, as far as they are derived. They never import `chain`, since each is the other's check.

`sndr` predicts each subcarrier's SNDR. `information` and `error_rates` give the rates of an AWGN channel at that SNDR,
and `operating_point` joins the two for a signal. `validation` then says how far the result can be trusted.
"""
