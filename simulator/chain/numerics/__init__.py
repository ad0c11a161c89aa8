"""What the stages compute with: the layout of a batch, the FFT and random numbers. Nothing here knows of a link."""
