"""Proves of the states that a plan leaves out that no limit is near, without their power flows.

Such a state is its level's quiet state with one branch k opened, and the devices held. With f the
quiet state's flows, and G the flows that one MW of u on a branch moves, its flows are

    f + t G[k] + sum(w[d] G[d] over the devices d)

where t and w come from one small system for the level. Bounds on t and w rule out nearly every pair
of an outage and a limit, and the rest are worked out.
"""

from functools import cached_property

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.blocks import spans
from factsplan._verify.flows.power_flow import LEAST_SINGULAR_VALUE
from factsplan._verify.flows.screen import MOST_ERROR_MW, Cases, Limits, Screen, active_slots

_VALUES_AT_ONCE = 2**20
# The box is made so much wider than it must be, so that it seldom has to grow again.
_WIDENING = 1.25


class QuietScreen:
    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._branches = np.unique(screen.lone_branch[screen.lone_branch >= 0])
        self._width = len(screen.circuit.closed) + screen.ways.shape[0] + 1
        # By opened branch, a bound on every t so far. By column, the most that such a t can move.
        self._box_mw, self._reach_mw = np.zeros(len(self._branches)), np.zeros(self._width)

    def doubtful(self, quiet: Cases, limits: Limits, is_unlisted: Bools) -> tuple[Ints, Ints]:
        """The states that are not cleared: each is one of `quiet`, and a cell.

        `quiet` has at most one state of a level. `is_unlisted` is by those states, and by cell.
        """
        screen, is_doubtful = self._screen, is_unlisted.copy()
        summed, is_sound = screen.superposed(quiet)
        is_sound &= np.diff(screen.unbalanced_mw(quiet, is_sound).indptr) == 0
        cells = np.flatnonzero((screen.lone_branch >= 0) & is_unlisted.any(axis=0))
        if summed and len(sound := np.flatnonzero(is_sound)) and len(cells):
            flow_mw = summed.at(np.arange(self._width))[sound]
            low_mw, high_mw = (side[quiet.levels[sound]] for side in screen.clear_mw(limits, quiet))
            places = np.searchsorted(self._branches, screen.lone_branch[cells])
            is_asked = np.zeros((len(sound), len(self._branches)), dtype=bool)
            states, asked = np.nonzero(is_unlisted[np.ix_(sound, cells)])
            is_asked[states, places[asked]] = True
            with np.errstate(all="ignore"):
                room_mw = low_mw - flow_mw, high_mw - flow_mw
                is_near = self._near(quiet.ratio[sound] - 1, flow_mw, room_mw, is_asked)
            is_doubtful[np.ix_(sound, cells)] &= is_near[:, places]
        states, doubted = np.nonzero(is_doubtful)
        return states, doubted

    @cached_property
    def _factors(self) -> tuple[Floats, Floats, Floats]:
        """By opened branch: G on itself, G on each device, and the error of its row."""
        parts = []
        for span in spans(len(self._branches), max(1, _VALUES_AT_ONCE // self._width)):
            rows = self._screen.by_u(branches := self._branches[span]).whole()
            itself = rows[np.arange(len(rows)), branches]
            parts.append((itself, rows[:, self._screen.devices], rows[:, -1].copy()))
        itself, on_devices, errors = map(np.concatenate, zip(*parts, strict=True))
        return itself, on_devices, errors

    def _near(
        self, compensation: Floats, flow_mw: Floats, room_mw: tuple[Floats, Floats], is_asked: Bools
    ) -> Bools:
        """By level and opened branch. `room_mw` is how far each flow may fall, and rise."""
        screen, (itself, on_devices, errors) = self._screen, self._factors
        slots = active_slots(compensation != 0)
        held, by_device = (
            np.take_along_axis(compensation, slots, 1),
            screen.by_u(screen.devices).whole(),
        )
        among = by_device[slots[:, None], screen.devices[slots][..., None]]
        system = np.eye(slots.shape[1]) - held[..., None] * among
        # By level, slot and opened branch.
        w_mw = np.linalg.inv(system) * held[:, None] @ on_devices.T[slots]
        kept = itself + (w_mw * by_device[:, self._branches][slots]).sum(axis=1)
        t_mw = -flow_mw[:, self._branches] / kept
        w_mw *= t_mw[:, None]
        error_mw = np.abs(t_mw) * errors + (np.abs(w_mw) * by_device[slots, -1:]).sum(axis=1)
        is_sound = (np.abs(kept) >= LEAST_SINGULAR_VALUE) & (error_mw <= MOST_ERROR_MW)
        is_near = is_asked & ~(is_sound & ~screen.is_short(self._branches))
        is_taken = is_asked & ~is_near
        t_mw, w_mw = np.where(is_taken, t_mw, 0), np.where(is_taken[:, None], w_mw, 0)

        most_t_mw, most_w_mw = np.abs(t_mw).max(axis=0), np.zeros(on_devices.T.shape)
        for devices, size_mw in zip(slots, np.abs(w_mw), strict=True):
            most_w_mw[devices] = np.maximum(most_w_mw[devices], size_mw)
        self._widen(most_t_mw)
        least_mw, size = np.minimum(-room_mw[0], room_mw[1]).min(axis=0), np.abs(by_device)
        columns = np.flatnonzero(~(self._reach_mw + most_w_mw.max(axis=1) @ size < least_mw))
        for span in spans(len(most_t_mw), max(1, _VALUES_AT_ONCE // max(1, len(columns)))):
            factors = screen.by_u(self._branches[span]).at(columns)
            reach_mw = np.abs(factors) * most_t_mw[span, None]
            reach_mw += most_w_mw[:, span].T @ size[:, columns]
            pairs = np.nonzero(~(reach_mw < least_mw[columns]))
            for some in spans(len(pairs[0]), max(1, _VALUES_AT_ONCE // 8 // len(t_mw))):
                row, place = (side[some.start : some.stop] for side in pairs)
                opened, column = span.start + row, columns[place]
                moved_mw = t_mw[:, opened] * factors[row, place]
                for slot, devices in enumerate(slots.T):
                    moved_mw += w_mw[:, slot, opened] * by_device[:, column][devices]
                is_clear = (moved_mw > room_mw[0][:, column]) & (moved_mw < room_mw[1][:, column])
                levels, found = np.nonzero(~is_clear)
                is_near[levels, opened[found]] = True
        return np.asarray(is_near)

    def _widen(self, most_t_mw: Floats) -> None:
        outside = np.flatnonzero(most_t_mw > self._box_mw)
        self._box_mw[outside] = _WIDENING * most_t_mw[outside]
        for span in spans(len(outside), max(1, _VALUES_AT_ONCE // self._width)):
            rows = self._screen.by_u(self._branches[outside[span]])
            np.maximum(self._reach_mw, rows.most(self._box_mw[outside[span]]), out=self._reach_mw)
