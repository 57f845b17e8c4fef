"""Tests that the shipped weights do not pass, each with what happens instead. They must go on failing or be struck off.

docs/accuracy.md tells users of these limits.
"""

SLOW = "a smooth breathing of 7 a minute is blank for a time, being much like a blood-pressure wave"
BURSTS = "a newborn's wavering breathing passes for bursts, and is shown a tenth to a fifth too slow"

SHORTFALLS = {
    "test_a_jump_in_breathing_is_followed_within_30_s[70-20-7]": SLOW,
    "test_a_slowing_is_not_a_stop[1]": SLOW,
    "test_most_seconds_are_right_few_are_wrong_and_the_quality_is_their_ratio[paced-70-6.5]": SLOW,
    "test_a_newborn_gets_the_right_rate_or_a_blank[130-42-any]": BURSTS,
    "test_a_newborn_whose_age_is_given_has_a_rate_most_of_the_time": BURSTS,
    "test_beats_that_vary_by_chance_have_no_breathing[0.2]": "an irregular pulse gets a breathing rate in some seconds",
}
