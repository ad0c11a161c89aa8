"""The way out to a waveform generator, and back in from an oscilloscope. docs/bench.md is its manual.

| Module | Job |
|---|---|
| `setup`, `frame`, `generator` | From a scenario to a frame, and to the generator's file |
| `faults` | What can be wrong with a capture |
| `search`, `clock`, `timing` | From a capture to the frame's own samples |
| `equaliser` | From those to an estimate of the LED's light |
| `replay` | The simulator's own receiver, on that estimate |
| `measurement`, `estimates` | All of these steps in order, their quantities, and their file |
"""
