"""Each kind of device, as results name it and give its size and settings."""

from typing import Any, NamedTuple

Row = dict[str, Any]


class Kind(NamedTuple):
    # With its article.
    name: str
    effect: str
    # What a setting is, and how it is shown: times `scale`, to so many digits. An uprate has none.
    setting: str = ""
    unit: str = ""
    scale: float = 1.0
    digits: int = 0
    # The column of `sites` with its highest setting.
    highest: str = ""


KINDS = {
    "tcsc": Kind(
        "a TCSC",
        "changes its line's reactance, which steers power off full lines so that cheaper "
        "generators can run",
        "the change in the line's reactance; a negative one draws more power onto the line",
        unit="%",
        scale=100,
        highest="max_compensation",
    ),
    "sssc": Kind(
        "a series voltage source",
        "pushes power along its line or holds it back, however much the line carries",
        "the voltage that it injects; a negative one pushes power towards the line's second bus",
        unit="\u00a0p.u.",
        digits=3,
        highest="max_injected_voltage_pu",
    ),
    "pst": Kind(
        "a phase shifter",
        "steers power by turning the angle across its line, but takes minutes to move",
        "its angle; a negative one pushes power towards the line's second bus",
        unit="\u00b0",
        digits=1,
        highest="max_angle_degrees",
    ),
    "uprate": Kind("an uprate", "raises its line's limits, by new conductor or a dynamic rating"),
}


def allowed_settings(site: Row) -> tuple[float, float] | None:
    if not (column := KINDS[site["kind"]].highest):
        return None
    lowest = site["min_compensation"]
    return -site[column] if lowest is None else lowest, site[column]


def size_text(site: Row) -> str:
    """Of a row of `sites`."""
    if site["max_angle_degrees"] is not None:
        degrees = f"{site['max_angle_degrees']:.4g}"
        return f"{degrees} degree{'s' * (degrees != '1')}"
    if site["least_rating_factor"] is not None:
        return f"{site['rating_factor']:.3g} x rating on average"
    if site["rating_factor"] is not None:
        return f"{site['rating_factor']:g} x rating"
    return "-" if site["rating_mvar"] is None else f"{site['rating_mvar']:,.1f} MVar"


def device_label(device: Row, *, with_type: bool) -> str:
    """As `--build` takes it."""
    label = f"{device['name']}:{device['device_type']}" if with_type else str(device["name"])
    return label if device.get("year") is None else f"{label}@{device['year']}"
