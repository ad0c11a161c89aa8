"""Where a column stands in an exported table.

Programs often read a column by its number. So the quantities of an earlier release keep their places, and newer ones
come after them. A new quantity is listed under the coming release in `_BY_RELEASE`, with each of its suffixes.
"""

from collections.abc import Iterable

_BY_RELEASE = {
    "0.1.0": """
    attenuation_analytic attenuation_model_error attenuation_simulated attenuation_simulated_stderr ber ber_data
    ber_data_high ber_data_low ber_data_stderr ber_high ber_low ber_raw ber_raw_high ber_raw_low ber_raw_stderr
    ber_stderr bias_ma bit_errors bit_rate_analytic bit_rate_simulated bit_rate_simulated_stderr bits ccdf_analytic
    ccdf_model_high ccdf_model_low ccdf_simulated ccdf_simulated_high ccdf_simulated_low ccdf_simulated_stderr
    clip_probability_analytic clip_probability_model_error clip_probability_simulated
    clip_probability_simulated_stderr clip_variance_analytic clip_variance_model_error clip_variance_simulated
    clip_variance_simulated_stderr code_rate constellation_size data_bit_errors data_bits decoder_iterations
    deviation_bisection deviation_exact entropy esn0_used_db exceedances failed_assumption failure fer fer_high
    fer_low fer_stderr frame_errors frames general_solver gmi_analytic gmi_bit_rate_analytic gmi_bit_rate_simulated
    gmi_bit_rate_simulated_stderr gmi_model_error gmi_simulated gmi_simulated_stderr history history_high
    history_low iterations labels loaded_bit_rate mi_analytic mi_gaussian mi_model_error mi_simulated
    mi_simulated_stderr mi_upper_bound net_bit_rate net_rate ngmi_analytic ngmi_simulated ngmi_simulated_stderr
    optical_power_analytic optical_power_model_error optical_power_simulated optical_power_simulated_stderr
    optimal_rate pmf points_imag points_real power_analytic power_model_error power_nominal power_simulated
    power_simulated_stderr qam_symbols rate_loss raw_bit_errors raw_bits rms_ma samples seconds_bisection
    seconds_exact seconds_general ser ser_high ser_low ser_stderr start_iterations start_rate stop_reason
    subcarrier_clip_variance_analytic subcarrier_entropy subcarrier_frequency subcarrier_mi_analytic subcarrier_pmf
    subcarrier_points_imag subcarrier_points_real subcarrier_power subcarrier_sndr_analytic
    subcarrier_sndr_simulated symbol_errors symbol_rate symbols
    """,
    "0.2.0": "*",  # all that are not listed: this release sorted its quantities in among those that plug-ins record
    "0.3.0": """
    ngmi_margin ngmi_threshold
    bit_rate_bound
    gmi_finite_n_model_error mi_finite_n_model_error
    ebn0_db_stderr electrical_ebn0_db_stderr optical_ebn0_db_stderr
    fading_states outage_analytic outage_model_high outage_model_low outage_rate_analytic outage_rate_simulated
    outage_simulated outage_simulated_high outage_simulated_low outage_simulated_stderr
    channel_bandwidth delay_spread delay_spread_h2 illuminance_analytic illuminance_simulated impulse_response
    line_of_sight_gain received_power_analytic received_power_dbm_analytic received_power_dbm_simulated
    received_power_simulated sndr_db_analytic sndr_db_simulated
    band_edge eye out_of_band_db out_of_band_db_stderr psd psd_stderr
    """,
}
_RANK = {name: rank for rank, names in enumerate(_BY_RELEASE.values()) for name in names.split()}


def oldest_first(quantities: Iterable[str]) -> list[str]:
    """Quantities of the same release stay in the order given.

    >>> oldest_first(["ber", "ber_analytic", "bits"])
    ['ber', 'bits', 'ber_analytic']
    """
    return sorted(quantities, key=lambda name: _RANK.get(name, _RANK["*"]))
