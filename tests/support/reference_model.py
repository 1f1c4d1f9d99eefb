"""The planning model written a second time, to check the product against.

It shares only the case reader with the product. It reads the study's keys itself, uses bus angles
and a big-M disjunction for each device, and is solved through SciPy.
"""

import csv
import hashlib
import math
import pickle
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from factsplan._grid.sources import read_case

_MINIMA = {}


class Program:
    def __init__(self):
        self.columns, self.rows, self.entries, self.constant = [], [], [], 0.0

    def variable(self, low=-np.inf, high=np.inf, cost=0.0, whole=False):
        self.columns.append((low, high, cost, whole))
        return len(self.columns) - 1

    def require(self, low, terms, high):
        self.entries += [(len(self.rows), column, value) for column, value in terms]
        self.rows.append((low, high))

    def minimum(self):
        """None if infeasible. Many tests ask for the same one, so each is solved once."""
        key = hashlib.sha256(pickle.dumps(vars(self))).digest()
        if key not in _MINIMA:
            _MINIMA[key] = self._solve()
        return _MINIMA[key]

    def _solve(self):
        low, high, cost, whole = np.array(self.columns, dtype=float).T
        row, column, value = zip(*self.entries, strict=True)
        matrix = coo_array((value, (row, column)), shape=(len(self.rows), len(self.columns)))
        for presolve in (True, False):
            result = milp(
                cost / 1000,
                constraints=LinearConstraint(matrix, *np.array(self.rows).T),
                bounds=Bounds(low, high),
                integrality=whole * (low < high),
                options={"mip_rel_gap": 1e-10, "presolve": presolve},
            )
            if result.status == 0:
                return 1000 * result.fun + self.constant
        assert result.status == 2, result.message
        return None


class ReferenceModel:
    """Branches and generators are 1-based rows.

    A site is named as in a plan, "19:valve". One of the type "tcsc" is named by its row alone.
    """

    def __init__(self, study_file):
        self.study = study = tomllib.loads(Path(study_file).read_text())
        self.grid = grid = study["grid"]
        self.operation = study.get("operation", {})
        self.case = case = read_case(grid["case"], Path(study_file).parent)
        self.branch = {row: data.copy() for row, data in enumerate(case.branch, 1)}
        for edit in grid.get("branch_edits", []):
            for row in self.rows(edit["branches"]):
                self.branch[row][5] = edit.get("rating", self.branch[row][5])
                self.branch[row][10] = edit.get("in_service", self.branch[row][10])
        self.levels = study.get("load_levels", [{"name": "base", "hours": 8760}])
        if "time_series" in study:
            self.levels = self._read_series(study["time_series"], Path(study_file).parent)
        self.unit = {
            row: {"in_service": data[7] > 0 or row in self.levels[0].get("pmax", {})}
            for row, data in enumerate(case.gen, 1)
        }
        for edit in grid.get("generator_edits", []):
            for row in self.unit if edit["generators"] == "all" else edit["generators"]:
                self.unit[row] |= edit
        self._read_outages(study.get("contingencies", {}))
        self._read_devices(study.get("candidates", {}), study.get("device", {}))

    def rows(self, references):
        if references == "all":
            return list(self.branch)
        return [self._row(item) if isinstance(item, str) else item for item in references]

    def _row(self, name):
        pair, _, circuit = name.partition("#")
        ends = set(map(int, pair.split("-")))
        rows = [row for row, data in self.branch.items() if set(data[:2]) == ends]
        return rows[int(circuit or 1) - 1]

    def _read_series(self, series, folder):
        """Only tidy CSV files, with the same rows in the same order after one column of times."""
        levels = {}
        for table in ("loads", "availability", "ratings"):
            for entry in series.get(table, []):
                with (folder / entry["file"]).open() as file:
                    headings, *lines = csv.reader(file)
                for number, cells in enumerate(lines, 1):
                    level = levels.setdefault(number, {"pd": {}, "pmax": {}, "rate_a": {}})
                    for heading, cell in zip(headings[1:], cells[1:], strict=True):
                        name = entry.get("columns", {}).get(heading, heading)
                        self._put(level, table, entry, str(name), float(cell))
        hours = series.get("hours", len(levels)) / len(levels)
        return [level | {"name": str(number), "hours": hours} for number, level in levels.items()]

    def _put(self, level, table, entry, name, value):
        is_fraction = entry.get("unit") == "fraction"
        if table == "availability":
            row = int(name) if name.isdigit() else self.case.generator_names.index(name) + 1
            level["pmax"][row] = value * (self.case.gen[row - 1][8] if is_fraction else 1)
        elif table == "ratings":
            row = int(name) if name.isdigit() else self._row(name)
            level["rate_a"][row] = value * (self.branch[row][5] if is_fraction else 1)
        elif entry["by"] == "bus" and not is_fraction:
            level["pd"][int(name)] = value
        else:
            column = {"bus": 0, "area": 6, "zone": 10}.get(entry["by"])
            buses = [bus for bus in self.case.bus if column is None or bus[column] == int(name)]
            factor = value if is_fraction else value / sum(bus[2] for bus in buses)
            level["pd"] |= {bus[0]: factor * bus[2] for bus in buses}

    def _read_outages(self, table):
        p = table.get("probability", 0.002)
        self.outages = [([row], [], p) for row in self.rows(table.get("branches", []))]
        self.outages += [([], [row], p) for row in table.get("generators", [])]
        self.outages += [
            (self.rows(o.get("branches", [])), o.get("generators", []), o.get("probability", p))
            for o in table.get("outages", [])
        ]

    def _read_devices(self, candidates, device):
        # By site: its row and its type's keys, its cost if it is new, and a TCSC's range.
        self.site, self.device_cost, self.range = {}, {}, {}
        usual = {"kind": "tcsc", "compensation": device.get("compensation", [-0.7, 0.2])}
        listed = self.study.get("device_types") or [usual]
        types = {entry.get("name", entry["kind"]): usual | entry for entry in listed}
        for name, keys in types.items():
            for row in self.rows(keys.get("branches", candidates.get("branches", []))):
                settings = dict(keys)
                for edit in candidates.get("edits", []):
                    is_meant = row in self.rows(edit["branches"]) and edit.get("type", name) == name
                    settings |= edit if is_meant else {}
                site = row if name == "tcsc" else f"{row}:{name}"
                self.site[site] = row, settings
                self.device_cost[site] = self._cost(row, settings, device)
        for entry in self.study.get("installed_devices", []):
            settings = ({"tcsc": usual} | types)[entry.get("type", "tcsc")] | entry
            self.site |= {row: (row, settings) for row in self.rows(entry["branches"])}
        for site, (_, settings) in self.site.items():
            if settings["kind"] == "tcsc":
                self.range[site] = settings["compensation"]

    def _cost(self, row, keys, device):
        rate, years = device.get("interest_rate", 0.05), device.get("lifetime_years", 5)
        annuity = rate / (1 - (1 + rate) ** -years)
        if "annual_cost" in keys:
            return keys["annual_cost"]
        if "capital_cost" in keys:
            return keys["capital_cost"] * annuity
        q = self.rating(row, False) ** 2 / self.case.base_mva * abs(self.branch[row][3])
        q *= max(map(abs, keys["compensation"]))
        return device.get("annual_cost", 1000 * q * (0.0015 * q**2 - 0.713 * q + 153.75) * annuity)

    def rating(self, row, after_outage, level=None, rule=None):
        scale, rule = (
            self.grid.get("rating_scale", 1),
            rule or self.grid.get("emergency_rating", 1.1),
        )
        base = self.branch[row][5] * scale or np.inf
        if row in (level or {}).get("rate_a", {}):
            level_rating = level["rate_a"][row] * scale
            if not after_outage or (base == np.inf and isinstance(rule, str)):
                return level_rating
            factor = rule if base == np.inf else self.rating(row, True, rule=rule) / base
            return level_rating * factor
        if not after_outage:
            return base
        if isinstance(rule, str):
            return self.branch[row][6 if rule == "rateB" else 7] * scale or base
        return base * rule

    def island_count(self, without=()):
        islands = DisjointSet(bus[0] for bus in self.case.bus)
        for row, data in self.branch.items():
            if data[10] and row not in without:
                islands.merge(*data[:2])
        return islands.n_subsets

    def cost_lines(self, row):
        high, low = self.case.gen[row - 1][8:10]
        if "cost" in self.unit[row]:
            return [(self.unit[row]["cost"], 0)]
        model, _, _, count, *terms = self.case.gencost[row - 1]
        if model == 1:
            points = np.reshape(terms[: 2 * int(count)], (-1, 2))
        else:
            outputs = np.linspace(
                low, high if high > low else low + 1, self.grid.get("cost_segments", 1) + 1
            )
            held = {self.limits(level, row)[1] for level in self.levels}
            if not self.is_relaxed(row):
                outputs = [*sorted(mw for mw in held if mw < low), *outputs]
            points = np.column_stack([outputs, np.polyval(terms[: int(count)], outputs)])
        slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
        return [(slope, y - slope * x) for slope, (x, y) in zip(slopes, points, strict=False)]

    def limits(self, level, row):
        high, low = self.case.gen[row - 1][8:10]
        for entry in level.get("availability", []):
            high = (
                self.case.gen[row - 1][8] * entry["fraction"]
                if row in entry["generators"]
                else high
            )
        high = min(high, level.get("pmax", {}).get(row, np.inf))
        return (0 if self.is_relaxed(row) else min(low, high)), high

    def is_relaxed(self, row):
        return self.operation.get("commitment") == "relaxed" and self.case.gen[row - 1][9] >= 0

    def load(self, level, bus):
        if bus[0] in level.get("pd", {}):
            return level["pd"][bus[0]]
        return bus[2] * level.get("scale", 1) * level.get("area_scale", {}).get(str(int(bus[6])), 1)

    @property
    def running(self):
        return [row for row, unit in self.unit.items() if unit["in_service"]]

    def optimum(self, built=None, levels=None):
        """Over all plans, or over all ways to operate the candidates in `built`."""
        program = Program()
        delta = self._placement(program, built)
        intact = 1 - sum(p for _, _, p in self.outages)
        for level in levels or self.levels:
            base = self._state(program, level, None, level["hours"] * intact, delta, None)
            for outage in self.outages:
                self._state(program, level, outage, level["hours"] * outage[2], delta, base)
        return program.minimum()

    def hourly_cost(self, level, outage, built, base_mw, forward=None):
        """One state's least cost. `forward` fixes each device's flow direction, which is faster."""
        program = Program()
        delta = self._placement(program, built, charged=False)
        base = {row: program.variable(mw, mw) for row, mw in base_mw.items()}
        self._state(program, level, outage, 1000, delta, base, forward)
        cost = program.minimum()
        return None if cost is None else cost / 1000

    def least_net_cost(self, level, outage, slope, prices):
        """Of one state, in $/h, over every base output, which earns `slope` by unit, and over every
        placement, whose devices cost their `prices`. The budget and `max_devices` do not count.
        """
        program = Program()
        delta = self._placement(program, None, charged=False, is_limited=False)
        for site, price in prices.items():
            program.require(0, [(program.variable(0, 1, 1000 * price), 1), (delta[site], -1)], 0)
        base = {
            row: program.variable(*self.limits(level, row), -1000 * per_mwh)
            for row, per_mwh in zip(self.running, slope, strict=True)
        }
        self._state(program, level, outage, 1000, delta, base)
        cost = program.minimum()
        return None if cost is None else cost / 1000

    def _placement(self, program, built, charged=True, is_limited=True):
        delta = {}
        for site in self.site:
            if site not in self.device_cost:
                delta[site] = program.variable(1, 1)
            else:
                low, high = (0, 1) if built is None else (site in built, site in built)
                delta[site] = program.variable(low, high, self.device_cost[site] * charged, True)
        for row in self.branch:
            if len(rivals := self._sites_on(row)) > 1:
                program.require(0, [(delta[site], 1) for site in rivals], 1)
        limits = self.study.get("candidates", {}) if built is None and is_limited else {}
        if "max_devices" in limits:
            new = [(delta[site], 1) for site in self.device_cost]
            program.require(0, new, limits["max_devices"])
        if "budget" in limits:
            costs = [(delta[site], cost) for site, cost in self.device_cost.items()]
            program.require(0, costs, limits["budget"])
        return delta

    def _sites_on(self, row):
        return {site: keys for site, (site_row, keys) in self.site.items() if site_row == row}

    def _state(self, program, level, outage, hours, delta, base, forward=None):
        supply = {bus[0]: [] for bus in self.case.bus}
        output = self._generation(program, level, outage, hours, base, supply)
        demand = {bus[0]: self.load(level, bus) + bus[4] for bus in self.case.bus}
        for line in self.case.dcline if self.grid.get("dc_lines") else []:
            sent = program.variable(line[9], line[10])
            supply[line[0]].append((sent, -1))
            supply[line[1]].append((sent, 1 - line[16]))
            demand[line[1]] += line[15]
        for bus in self.case.bus:
            if outage or self.operation.get("base_shedding"):
                shedding = hours * self.operation.get("load_shedding_cost", 5000)
                shed = program.variable(0, max(self.load(level, bus), 0), shedding)
                supply[bus[0]].append((shed, 1))
            if outage:
                slack = hours * self.operation.get("imbalance_cost", 50000)
                supply[bus[0]] += [
                    (program.variable(0, np.inf, slack), 1),
                    (program.variable(0, np.inf, slack), -1),
                ]

        def balance(*state):
            arriving, u = self._network(program, level, delta, *state)
            for number, mw in demand.items():
                program.require(mw, supply[number] + arriving[number], mw)
            return u

        u = balance(outage, forward)
        if not outage and "short_term_rating" in self.operation:
            shifters = {site: u[site] for site in u if self.site[site][1]["kind"] == "pst"}
            for fault in self.outages:
                if not fault[1] and self.island_count(fault[0]) == self.island_count():
                    balance(fault, None, self.operation["short_term_rating"], shifters)
        return output

    def _generation(self, program, level, outage, hours, base, supply):
        output = {}
        for row in self.running:
            if outage and row in outage[1]:
                continue
            data, unit = self.case.gen[row - 1], self.operation | self.unit[row]
            output[row] = program.variable(*self.limits(level, row))
            supply[data[0]].append((output[row], 1))
            cost = program.variable(cost=hours)
            if self.is_relaxed(row):
                # The unit is on for a share of the hour, and within the case's limits meanwhile.
                on = program.variable(0, 1)
                program.require(0, [(output[row], 1), (on, -data[9])], np.inf)
                program.require(0, [(output[row], -1), (on, data[8])], np.inf)
            for slope, intercept in self.cost_lines(row):
                terms = [(cost, 1), (output[row], -slope)]
                if self.is_relaxed(row):
                    program.require(0, [*terms, (on, -intercept)], np.inf)
                else:
                    program.require(intercept, terms, np.inf)
            if base:
                terms = [(output[row], 1), (base[row], -1)]
                ramp = unit.get("ramp_fraction", 0.25) * max(abs(data[8]), abs(data[9]))
                for way, sign in (("up", -1), ("down", 1)):
                    room = unit.get(f"ramp_{way}_mw", ramp) * unit.get("redispatch", True)
                    price = hours * unit.get(f"redispatch_{way}_cost", 5)
                    terms.append((program.variable(0, room * bool(outage), price), sign))
                program.require(0, terms, 0)
        return output

    def _network(self, program, level, delta, outage, forward, rule=None, held=None):
        """Gives the flows into each bus, and each site's u. `held` has those that may not move."""
        mva, arriving, u = self.case.base_mva, {bus[0]: [] for bus in self.case.bus}, {}
        angle, flows = {bus[0]: program.variable() for bus in self.case.bus}, {}
        for row, data in self.branch.items():
            if not data[10] or (outage and row in outage[0]):
                continue
            rating, sites = self.rating(row, bool(outage), level, rule), self._sites_on(row)
            gains = {s: k["rating_factor"] - 1 for s, k in sites.items() if k["kind"] == "uprate"}
            widest = rating * (1 + max([0, *gains.values()]))
            flow = flows[row] = program.variable(-widest, widest)
            for sign in (1, -1) if gains else ():
                more = [(delta[site], -rating * gain) for site, gain in gains.items()]
                program.require(-np.inf, [(flow, sign), *more], rating)
            arriving[data[0]].append((flow, -1))
            arriving[data[1]].append((flow, 1))
            x, shift = data[3] * (data[8] or 1), mva * math.radians(data[9])
            across = [(angle[data[0]], 1), (angle[data[1]], -1)]
            if not outage and tuple(data[11:13]) not in ((0, 0), (-360, 360)):
                program.require(mva * math.radians(data[11]), across, mva * math.radians(data[12]))
            if sites:
                program.require(-mva * math.pi / 3, across, mva * math.pi / 3)
            drop = [(flow, -x)]
            for site, keys in sites.items():
                if site in (held or {}):
                    u[site] = held[site]
                elif keys["kind"] == "tcsc":
                    u[site] = program.variable()
                    way = (forward[site],) * 2 if site in (forward or {}) else (0, 1)
                    self._tcsc(program, site, flow, u[site], delta[site], way, 2 * min(widest, 1e4))
                elif keys["kind"] != "uprate":
                    u[site] = self._shift(program, row, keys, x / mva, delta[site])
                drop += [(u[site], -x)] if site in u else []
            program.require(shift, [*across, *drop], shift)
        for interface in [] if rule else self.grid.get("interfaces", []):
            self._interface(program, interface, flows, "emergency_limit" if outage else "limit")
        return arriving, u

    def _interface(self, program, interface, flows, key):
        terms = []
        for name, row in zip(interface["branches"], self.rows(interface["branches"]), strict=True):
            is_forward = name == row or name.startswith(f"{self.branch[row][0]:.0f}-")
            terms += [(flows[row], 1 if is_forward else -1)] if row in flows else []
        program.require(-np.inf, terms, interface.get(key, np.inf))

    def _shift(self, program, row, keys, rad_per_mw, built):
        if keys["kind"] == "pst":
            most_rad = math.radians(keys["angle_degrees"])
        else:
            most_rad = keys["rating_mvar"] / self.rating(row, False)
        u = program.variable()
        for sign in (1, -1):
            program.require(0, [(u, sign), (built, most_rad / abs(rad_per_mw))], np.inf)
        return u

    def _tcsc(self, program, site, flow, u, built, direction, big):
        low, high = self.range[site]
        ahead = program.variable(*direction, whole=True)
        program.require(0, [(u, 1), (built, big)], np.inf)
        program.require(0, [(u, -1), (built, big)], np.inf)
        for sign, ratio in ((1, low), (-1, high)):
            side = [(u, sign), (flow, -sign * ratio)]
            program.require(-2 * big, [*side, (built, -big), (ahead, -big)], np.inf)
            program.require(-np.inf, [*side, (built, big), (ahead, -big)], big)
        program.require(-2 * big, [(flow, 1), (built, -big), (ahead, -big)], np.inf)
        program.require(-np.inf, [(flow, 1), (built, big), (ahead, -big)], big)
