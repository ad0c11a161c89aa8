"""Predictions for the schemes whose waveform is not Gaussian: the single carriers, and layered ACO.

Each starts from the distribution of its samples, which gives the LED's gain, distortion and light (`led`), and the
peaks (`peaks`). `single_carrier` and `layered` go on to the rates. docs/schemes.md says how far each can be trusted.
"""
