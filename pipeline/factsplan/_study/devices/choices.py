"""The sites that a study chooses among, and a plan that names some of them."""

from collections.abc import Sequence

from factsplan._grid.network import counted_branch_names
from factsplan._model.devices.sites import Sites
from factsplan._study.devices.catalogue import SiteCatalogue
from factsplan._study.devices.offers import Offer, offer_named, quoted_names
from factsplan._study.devices.voltages import check_voltages, lacks_voltage
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import Candidates, StudySpec

_CANDIDATES, _BUILD = "candidates.branches", "--build"


def study_sites(spec: StudySpec, grid: EditedGrid) -> tuple[Sites, Sites]:
    """The study's own, and those that further candidates would bring."""
    catalogue = SiteCatalogue(spec, grid)
    candidates = catalogue.branches(spec.candidates.branches, _CANDIDATES)
    others = sorted(set(catalogue.eligible()) - set(candidates))
    sites, pool = list(catalogue.installed), []
    for offer in catalogue.offers:
        if offer.branches is None:
            pool += catalogue.offered(offer, catalogue.suited(offer, others))
        branches = catalogue.branches_of(offer, candidates)
        key = _CANDIDATES if offer.branches is None else f"{offer.key}.branches"
        catalogue.check(offer, branches, key)
        sites += catalogue.offered(offer, branches)
    free = [offer for offer in catalogue.offers if offer.branches is None]
    if not free and (candidates or spec.candidates.top):
        grid.notes.append(
            "Every device type lists its own branches, so the branches and top of [candidates] "
            "are not used."
        )
    if free and spec.device_types and not (candidates or spec.candidates.top):
        grid.notes.append(
            f"There are no candidates, so {quoted_names(free)} can go nowhere. List branches "
            "under [candidates], or under each type."
        )
    is_unfit = lacks_voltage(spec, grid)
    offered = sites + pool if spec.candidates.top else sites
    check_voltages([site.branch for site in offered if is_unfit[site.branch]], grid)
    pool = [site for site in pool if not is_unfit[site.branch]]
    return catalogue.sites(sites), catalogue.sites(pool)


def spec_with_plan(
    spec: StudySpec, grid: EditedGrid, references: Sequence[int | str]
) -> tuple[StudySpec, list[tuple[int, str]]]:
    """The keys with a site for each device, and with no limit; and each one's branch and type."""
    catalogue, names = SiteCatalogue(spec, grid), grid.network.branch_names
    parts = [
        reference.partition(":") if isinstance(reference, str) else (reference, "", "")
        for reference in references
    ]
    branches = grid.branches([branch for branch, _, _ in parts], _BUILD)
    candidates = set(catalogue.branches(spec.candidates.branches, _CANDIDATES))
    # The types that follow the candidates share one set.
    allowed = {
        offer.name: candidates if offer.branches is None else set(catalogue.branches_of(offer, ()))
        for offer in catalogue.offers
    }
    given: dict[int, Offer] = {}
    for branch, (_, colon, name) in zip(branches, parts, strict=True):
        here = [
            offer
            for offer in catalogue.offers
            if catalogue.suited(offer, {branch} & allowed[offer.name])
        ] or catalogue.offers
        if not colon and len(here) > 1:
            raise StudyKeyError(
                _BUILD,
                f"branch {names[branch]} could take {quoted_names(here)}. "
                f"Say which, as in {names[branch]}:{here[0].name}.",
            )
        given[branch] = offer_named(catalogue.offers, name, _BUILD) if colon else here[0]
    for offer in catalogue.offers:
        offer_branches = [branch for branch in given if given[branch] is offer]
        catalogue.check(offer, offer_branches, _BUILD)
        allowed[offer.name].update(offer_branches)

    # These names enter the input hash, by which a stored evaluation is known again.
    by_row = counted_branch_names(grid.case)

    def listed(branches: set[int]) -> list[int | str]:
        return [by_row[row - 1] for row in grid.network.branch_rows[sorted(branches)].tolist()]

    types = [
        keys
        if keys.branches is None
        else keys.model_copy(update={"branches": listed(allowed[offer.name])})
        for keys, offer in zip(spec.device_types, catalogue.offers, strict=False)
    ]
    changes = {
        "candidates": Candidates(branches=listed(candidates), edits=spec.candidates.edits),
        "device_types": types,
    }
    return spec.model_copy(update=changes), [(b, offer.name) for b, offer in given.items()]
