"""How far each prediction can be trusted: its allowance, its assumptions, and whether a simulation agrees with it.

`coefficients` is the table of all that is fitted, and `agreement` is the rule of `pcs-ofdm validate`.
"""
