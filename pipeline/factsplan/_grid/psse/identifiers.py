"""The names that PSS/E's own identifiers give to circuits and units."""

from factsplan._grid.psse.records import Record

_UNIT = " unit "


def identifier(record: Record, name: str) -> str:
    """ID or CKT, which is 1 if it is blank."""
    return " ".join(record.text(name).split()) or "1"


def unit_name(bus: float, machine_id: str) -> str:
    return f"{bus:.15g}{_UNIT}{machine_id}"


def unit_id(name: str) -> str:
    return name.partition(_UNIT)[2]
