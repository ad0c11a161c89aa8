"""The soft demapper: from a received value z to a decision, and to the posteriors of the sent point and of its bits.

Each point x has the *mass* p(x)·exp(−|z − x|²/σ²), its probability times its likelihood. The decision is the point of
largest mass (maximum a posteriori). The posterior of a point is its share of all the mass, and that of a bit is the
share of the points whose label has that bit. `simulator.reference.awgn.demap` says the same in a few lines of
float64 NumPy, and the tests hold this package to it.

The rest is about finding those sums with few operations. In the order of reading:

    demap.py        chooses the cheapest form that fits an alphabet, compiles it, and runs it over a batch
    tile.py         the working memory of a tile of subcarriers, through which the steps pass their results
    forms.py        demaps a tile, in each of the forms, with the probabilities of the points
    likelihoods.py  the likelihood of each level of an axis, or the mass of each of any points
    posteriors.py   turns a tile's sums into counts, equivocations and log-likelihood ratios (LLRs)
    slicer.py       hard decisions alone, for schemes that cancel what they have decided

No posterior of a bit, of a point, or on a separable grid of an axis's level, is taken as less than 2**−60, so LLRs end
at ±41.6. A metric with such a floor is still a decoding metric, so the rates from it stay lower bounds.
"""
