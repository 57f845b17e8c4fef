"""Opening the database that `--data` names."""

from pathlib import Path

from plethflow.errors import import_extra
from plethflow_service.record.database import Database
from plethflow_service.record.sqlite import Sqlite


def connect(place: str) -> Database:
    """Nothing is opened until it is used."""
    if "://" not in place:
        return Sqlite(Path(place))
    import_extra("psycopg", "postgres")
    from plethflow_service.record.postgres import Postgres

    return Postgres(place)
