"""Demapping a batch. Its plain twin is `simulator.reference.awgn.demap`."""

from simulator.arrays import Array
from simulator.chain.demapper.forms import demap_points
from simulator.chain.demapper.metrics import Demapper, all_points
from simulator.chain.demapper.posteriors import add_tile, clear_sums, write_counters, write_llrs
from simulator.chain.demapper.routines import call_routine, lists_in
from simulator.chain.demapper.tile import Tile
from simulator.chain.numerics.batch import LANES
from simulator.native.functions import flush_underflow, restore_underflow
from simulator.native.jit import stage
from simulator.native.simd import flat


@stage
def demap(
    demapper: Demapper, received: Array, weights: Array, labels: Array, scratch: Array, counters: Array, llr: Array
) -> None:
    """Count the errors and the equivocations of each OFDM symbol of a batch.

    received[subcarrier, (real, imaginary), lane]   z, equalised, on the scale of the alphabet at unit uniform power
    weights[subcarrier, lane]                       √(log2(e)/σ²), where σ² is the complex variance of z's noise
    labels[subcarrier, lane]                        what was sent, as uint32
    scratch                                         from `demap_scratch`
    counters[counter, lane]                         gets EQUIVOCATION, BIT_EQUIVOCATION, SYMBOL_ERRORS and BIT_ERRORS
    llr[place, subcarrier, lane]                    gets ln P(0)/P(1), most significant bit first, unless it is empty
    """
    setting = flush_underflow()
    rows = scratch[0]
    clear_sums(rows)
    for plan in demapper.tiles:
        table = demapper.tables[plan.table :]
        tile = Tile(flat(received), flat(weights), flat(labels), plan.first * LANES, plan.count * LANES, rows)
        is_sound = call_routine(plan.routine, (table, tile, scratch))
        if not is_sound:  # a rare outlier: see `forms.py`
            demap_points(all_points(plan.bits), table, tile, lists_in(scratch))
            add_tile(tile, plan.bits, 0)
        if llr.size:
            write_llrs(tile, plan.bits, llr)
    write_counters(rows, counters)
    restore_underflow(setting)
