"""The Monte Carlo path: transmitter, LED, channel, photodiode and receiver, and the estimates that come from it.

stages/         transmitter, modem, LED, channel, photodiode and scoring, each as compiled kernels
fused           calls the stages from one compiled loop
staged          calls the same kernels from Python, a stage at a time, so that `plugins` can act between them
receiver        calibrates and sets the equaliser and the `demapper/`, in a simulation and on a capture
simulation      runs a chain block by block, with pilots from `training` if the channel is to be learnt
fading          the same on a channel that changes; `own_gains` takes its states from a plug-in
estimators      turns the sums of `counters` into rates and error rates
trace           shows the stages as ordinary arrays
spectrum        measures the spectrum of the LED's current
semi_analytic/  integrates the noise, for error rates too low to count
papr/           needs the transmitter alone
numerics/       the layout of a batch, the FFT and random numbers
"""
