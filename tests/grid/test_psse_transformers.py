"""Transformers against PSS/E's circuit: an ideal ratio at each bus, and the impedance between."""

import cmath
import math
from itertools import permutations

import numpy as np
import pytest

from grid.samples import read_sample

BASE_KV = {1: 400.0, 2: 220.0, 3: 220.0}
BASE_MVA = 100.0
CODES = [(cw, cz) for cw in (1, 2, 3) for cz in (1, 2, 3)]


def random_transformer(random, buses):
    """By bus: ratio, shift and NOMV. By pair of buses: impedance on the system base, and SBASE."""
    windings = {
        bus: (
            random.uniform(0.85, 1.15),
            random.choice([0, random.uniform(-30, 30)]),
            random.choice([0, BASE_KV[bus] * random.uniform(0.9, 1.1)]),
        )
        for bus in buses
    }
    pairs = {
        frozenset(pair): (complex(*random.uniform((0, 0.05), (0.01, 0.3))), random.uniform(20, 900))
        for pair in permutations(buses, 2)
    }
    return windings, pairs


def raw_text(windings, pairs, order, cw, cz):
    impedances = []
    for pair in list(zip(order, (*order[1:], order[0]), strict=True))[: len(pairs)]:
        z, mva = pairs[frozenset(pair)]
        z_on_winding_base = z * mva / BASE_MVA
        written = [
            (z.real, z.imag),
            (z_on_winding_base.real, z_on_winding_base.imag),
            (z_on_winding_base.real * mva * 1e6, abs(z_on_winding_base)),
        ]
        impedances += [*written[cz - 1], mva]
    lines = [[*(*order, 0)[:3], "'1'", cw, cz], impedances]
    for bus in order:
        ratio, shift, nominal_kv = windings[bus]
        kv = ratio * BASE_KV[bus]
        if len(order) == 2:
            # Only the first of two windings has an angle.
            shift -= windings[order[1]][1]
        voltage = [ratio, kv, kv / (nominal_kv or BASE_KV[bus])][cw - 1]
        lines.append([voltage, nominal_kv, shift, 100 * bus if len(order) == 3 else 80])
    buses = "".join(f"{bus},'B', {kv}, 2, {bus}, {bus}\n" for bus, kv in BASE_KV.items())
    transformer = "".join(", ".join(map(str, line)) + "\n" for line in lines)
    return f"0, {BASE_MVA}, 33\n\n\n{buses}0\n0\n0\n1,'1'\n0\n0\n{transformer}0\nQ\n"


def without_star(matrix):
    if len(matrix) == 3:
        return matrix
    return matrix[:3, :3] - np.outer(matrix[:3, 3], matrix[3, :3]) / matrix[3, 3]


def admittances_read(case):
    """MATPOWER's branch model."""
    place = {bus: index for index, bus in enumerate(case.bus[:, 0])}
    matrix = np.zeros((len(place), len(place)), complex)
    for start, end, r, x, tap, shift in case.branch[:, [0, 1, 2, 3, 8, 9]]:
        across = np.zeros(len(place), complex)
        across[place[start]], across[place[end]] = 1 / cmath.rect(tap, math.radians(shift)), -1
        matrix += np.outer(across.conj(), across) / complex(r, x)
    return without_star(matrix)


def admittances_meant(windings, pairs):
    """From the impedances between pairs of windings, with no star: the last is the datum."""

    def z(one, other):
        return 0 if one == other else pairs[frozenset((one, other))][0]

    *others, datum = windings
    mutual = [[(z(i, datum) + z(j, datum) - z(i, j)) / 2 for j in others] for i in others]
    inner = {
        bus: np.eye(3)[bus - 1] / cmath.rect(ratio, math.radians(shift))
        for bus, (ratio, shift, _) in windings.items()
    }
    across = np.array([inner[bus] - inner[datum] for bus in others])
    return across.conj().T @ np.linalg.inv(mutual) @ across


def dc_model(case):
    """Each branch's x times tap, shift and rating, seen from its lower bus."""
    return sorted(
        (min(start, end), x * tap, shift if start < end else -shift, rating)
        for start, end, x, rating, tap, shift in case.branch[:, [0, 1, 3, 5, 8, 9]]
    )


@pytest.mark.parametrize("buses", [(1, 2), (1, 2, 3)], ids=["two windings", "three windings"])
@pytest.mark.parametrize("seed", range(8))
def test_no_reading_depends_on_the_order_of_the_windings_or_on_their_units(seed, buses, tmp_path):
    windings, pairs = random_transformer(np.random.default_rng(seed), buses)
    meant = admittances_meant(windings, pairs)
    first = None
    for order in permutations(buses):
        for cw, cz in CODES:
            case = read_sample(tmp_path, raw_text(windings, pairs, order, cw, cz), ".raw")
            first = first or case
            np.testing.assert_allclose(admittances_read(case), meant, atol=1e-8)
            np.testing.assert_allclose(dc_model(case), dc_model(first), atol=1e-12)
            np.testing.assert_array_equal(case.bus, first.bus)


def test_a_star_leg_of_nothing_is_exactly_zero_in_any_order(tmp_path):
    windings = dict.fromkeys(BASE_KV, (1, 0, 0))
    reactances = {(1, 2): 0.1, (2, 3): 0.2, (1, 3): 0.3}
    pairs = {frozenset(pair): (x * 1j, 100) for pair, x in reactances.items()}
    for order in permutations(BASE_KV):
        case = read_sample(tmp_path, raw_text(windings, pairs, order, 1, 1), ".raw")
        assert case.branch[order.index(2), 3] == 0
