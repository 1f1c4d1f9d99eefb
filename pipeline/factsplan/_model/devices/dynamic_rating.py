"""An uprate whose factor changes from level to level, and may be below 1."""

from dataclasses import dataclass

from factsplan._model.devices.kind import Line, Reach
from factsplan._model.devices.uprate import Uprate


@dataclass(frozen=True)
class DynamicRating(Uprate):
    """Its `rating_factor` is the mean over the series, which only describes it."""

    least_factor: float
    # Its place in `Level.rating_factors`.
    column: int

    @property
    def size(self) -> str:
        return "a factor for each hour"

    def reach(self, line: Line) -> Reach:
        return Reach(
            rating_factor=self.rating_factor,
            least_rating_factor=self.least_factor,
            factor_column=self.column,
        )
