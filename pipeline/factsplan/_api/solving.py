"""The calls that solve."""

from collections.abc import Mapping
from operator import methodcaller

from factsplan._api.store import PathName, Run, Store, open_store
from factsplan._api.study import Study
from factsplan._record.options import Alternatives, Method, Options, chosen


def solve(
    study: Study,
    store: Store | PathName | None = None,
    *,
    ranks: int = 1,
    method: str = "benders",
    gap: float | None = None,
    time_limit_seconds: float | None = None,
    solver: str = "highs",
    alternatives: int | None = None,
    within_dollars: float | None = None,
    by_device_count: bool = False,
    by_type: bool = False,
    by_future: bool = False,
    like: Run | str | None = None,
    run_id: str | None = None,
    tags: Mapping[str, str] | None = None,
) -> Run:
    """Solve the study and store the run. Its status says how it ended.

    With `like`, it has that run's representative rows, outages and candidates.
    """
    store = store if isinstance(store, Store) else open_store(store)
    wanted = Alternatives(alternatives, within_dollars, by_device_count, by_type, by_future)
    options = Options(chosen(Method, method, "a method"), gap, time_limit_seconds, solver, wanted)
    study, labels = like_study(study, tags or {}, like, store)
    work = methodcaller("run", study._resolved, options, run_id, labels, study._replay_columns)
    return store.run(str(store._perform(work, ranks)))


def resume(
    run: Run | str,
    store: Store | PathName | None = None,
    *,
    ranks: int = 1,
    method: str | None = None,
    gap: float | None = None,
    time_limit_seconds: float | None = None,
    solver: str | None = None,
    alternatives: int | None = None,
    within_dollars: float | None = None,
    by_device_count: bool = False,
    by_type: bool = False,
    by_future: bool = False,
) -> Run:
    """Go on with a stored run, or with one that is named as for `Store.run`."""
    found, store = _find(run, store)
    new_method = None if method is None else chosen(Method, method, "a method")
    wanted = Alternatives(alternatives, within_dollars, by_device_count, by_type, by_future)
    work = methodcaller("resume", found.run_id, new_method, gap, time_limit_seconds, solver, wanted)
    store._perform(work, ranks)
    return found


def replay(
    run: Run | str,
    store: Store | PathName | None = None,
    *,
    study: Study | None = None,
    ranks: int = 1,
    gap: float | None = None,
    time_limit_seconds: float | None = None,
    run_id: str | None = None,
    tags: Mapping[str, str] | None = None,
) -> Run:
    """Price a run's plan on every row of its own time series, or of `study`, as a new run."""
    found, store = _find(run, store)
    return solve(
        replay_study(found, study),
        store,
        ranks=ranks,
        gap=gap,
        time_limit_seconds=time_limit_seconds,
        run_id=run_id,
        tags=tags,
    )


def replay_study(run: Run, study: Study | None) -> Study:
    from factsplan._runs.replay import prepare_replay

    folder = run._catalog.sound_folder(run.run_id)
    return Study(*prepare_replay(folder, None if study is None else study._resolved))


def like_study(
    study: Study, tags: Mapping[str, str], like: Run | str | None, store: Store
) -> tuple[Study, dict[str, str]]:
    """With the tags of its run. A `Run` may be of another store."""
    if like is None:
        return study, dict(tags)
    from factsplan._runs.like import like_tags, made_like

    run = like if isinstance(like, Run) else store.run(like)
    folder = run._catalog.sound_folder(run.run_id)
    return Study(made_like(study._resolved, folder)), like_tags(tags, folder)


def _find(run: Run | str, store: Store | PathName | None) -> tuple[Run, Store]:
    """A `Run` knows its store."""
    if isinstance(run, Run):
        store = store or run._catalog.store
        run = run.run_id
    store = store if isinstance(store, Store) else open_store(store)
    return store.run(run), store
