"""Tests that the shipped weights do not pass, each with what happens instead. They must go on failing or be struck off.

docs/accuracy.md tells users of these limits.
"""

SLOW = "a smooth breathing of 7 or 8 a minute is blank for a time, being much like a blood-pressure wave"
FAINT = "a newborn's faint breathing is blank for over half of the time"

SHORTFALLS = {
    "test_rates_waveforms_and_beats[42-7-50-kalman-21-0.88]": SLOW,
    "test_a_jump_in_breathing_is_followed_within_30_s[70-20-7]": SLOW,
    "test_a_pause_blanks_the_rate_within_25_s_and_the_waveform_fades[60-8]": SLOW,
    **{f"test_a_slowing_is_not_a_stop[{seed}]": SLOW for seed in range(3)},
    "test_a_blood_pressure_wave_that_outweighs_breathing_is_not_shown[14]": "some seconds are blank",
    "test_most_seconds_are_right_few_are_wrong_and_the_quality_is_their_ratio[newborn-150-55]": FAINT,
    "test_a_newborn_whose_age_is_given_has_a_rate_most_of_the_time": FAINT,
    "test_beats_that_vary_by_chance_have_no_breathing[0.2]": "an irregular pulse gets a breathing rate in some seconds",
    "test_a_bench_simulators_exact_pulse_has_no_breathing[222-25-kalman]": "the sampling's own rhythm gets a rate",
    "test_a_tall_dicrotic_wave_is_no_beat[0.5-0.4-70]": "the pulse rate is blank, and then doubled",
    "test_early_beats_are_irregular_only_if_they_are_frequent[2-1]": "the early beats pass for dicrotic waves",
    "test_fast_fibrillation_is_not_counted_short_though_many_beats_eject_nothing[2]": "most seconds are blank",
    "test_the_rates_recover_from_a_step[gain down a thousandfold, on an offset]": "the pulse rate is a second late",
}
