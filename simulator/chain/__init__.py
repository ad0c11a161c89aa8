"""The Monte Carlo path: transmitter, LED, channel, photodiode and receiver, and the estimates that come from it.

Each stage is a module with a kernel and a record of the tables and buffers that it owns. `fused` calls them from one
compiled loop. `staged` calls the same kernels from Python, a stage at a time, so that plug-ins can act between them.
`resuming` begins as the second and ends as the first. `simulation` calibrates a chain, and runs it block by block.
"""
