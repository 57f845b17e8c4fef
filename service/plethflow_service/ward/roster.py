"""Every bed that is listed, as one node holds them."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from plethflow_service.ward.bed import Bed, Change, Notice


class Roster:
    """`on_change` is given each stream whose bed has changed. `keep` is given the changes that were made here."""

    def __init__(self) -> None:
        self.beds: dict[str, Bed] = {}
        self.changes = 0
        self.on_change: Callable[[str], None] = lambda _: None
        self.keep: Callable[[Bed, list[Notice]], None] = lambda *_: None

    def __getitem__(self, stream: str) -> Bed:
        return self.beds.get(stream) or Bed(stream)

    def post(self, stream: str, change: Change) -> None:
        """Make a change, after those already posted. Never waits."""
        self._settle(self[stream], change(self[stream]))

    async def change(self, stream: str, change: Change) -> Bed:
        """Make a change and give its outcome, with even the notices that it took off the list."""
        self._settle(self[stream], after := change(self[stream]))
        return after

    def forget_vacated(self, before: datetime) -> None:
        def forget(bed: Bed) -> Bed:
            return replace(bed, vacated=None) if bed.vacated and bed.vacated < before else bed

        for bed in [bed for bed in self.beds.values() if bed.vacated and bed.vacated < before]:
            self.post(bed.stream, forget)

    def put(self, bed: Bed) -> None:
        if bed.is_listed:
            self.beds[bed.stream] = bed
        else:
            self.beds.pop(bed.stream, None)
        self.changes += 1
        self.on_change(bed.stream)

    def _settle(self, before: Bed, after: Bed) -> None:
        if after != before:
            self.put(tidied := after.tidied())
            self.keep(tidied, list(set(after.notices).difference(before.notices)))
