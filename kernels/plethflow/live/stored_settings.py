"""Settings as JSON, for saved states, the record and a cluster's log.

Release 0.1 refuses a name in `settings` that it does not know, and ignores what stands beside it. So the settings that
came later go beside it, and a node of that release can still follow an episode, or take it over.
"""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from plethflow.live.settings import Settings

_FIRST = ("sample_rate", "lag", "method", "motion", "denoise")
_KNOWN = frozenset(field.name for field in fields(Settings))


def dump_settings(settings: Settings) -> dict[str, Any]:
    """Members for a JSON object."""
    added = asdict(settings)
    first = {name: added.pop(name) for name in _FIRST}
    return {"settings": first, "added_settings": added} if added else {"settings": first}


def load_settings(members: Mapping[str, Any]) -> Settings:
    """One that is lacking has its default, and one that this release does not know is ignored."""
    stored = {**members["settings"], **members.get("added_settings", {})}
    return Settings(**{name: value for name, value in stored.items() if name in _KNOWN})
