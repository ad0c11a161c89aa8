"""The decision-feedback equaliser (DFE) for PAM. Its float64 twin is `reference.dfe`.

receiver  the equaliser, and how it is calibrated
feedback  its compiled loops, with right feedback and with its own decisions
decoded   feedback from the decoder, in the study `coded`
"""
