"""How the commands put times, rates and their own delays into words."""


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def rate(value: float | None) -> str:
    return "--" if value is None else f"{value:.0f}"
