from datetime import UTC, datetime, time, timedelta, timezone

from plethflow_service.exports.excerpt import Timeline
from plethflow_service.exports.report.ruler import Ruler
from plethflow_service.live.clock import Anchor


def test_ticks_fall_on_round_times_in_the_zone_and_follow_a_jump_of_the_clock():
    clock = [
        Anchor(0, datetime(2025, 3, 1, 18, 25, 10, tzinfo=UTC)),
        Anchor(144_000, datetime(2025, 3, 1, 22, tzinfo=UTC)),
    ]
    ruler = Ruler.of_episode(clock, 20, timezone(timedelta(minutes=330)))
    assert ruler.ticks(0, 340_000) == [
        (5800, "2 Mar"),
        (77_800, "01:00"),
        (180_000, "04:00"),
        (252_000, "05:00"),
        (324_000, "06:00"),
    ]
    assert ruler.in_full(144_000) == "Sun 2 Mar 2025, 03:30:00 UTC+05:30"


def test_a_file_has_its_time_of_day_or_the_time_since_its_start():
    assert Ruler.of_file(Timeline(500, time(23, 59, 50)), 50).in_full(1000) == "00:00:10"
    assert Ruler.of_file(Timeline(500), 50).in_full(50 * 90_000) == "25:00:10"
