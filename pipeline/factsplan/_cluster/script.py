"""The text of a job script."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from factsplan._basics.errors import InputError
from factsplan._cluster.command import FACTSPLAN_COMMAND, PlannedRun, shared_arguments
from factsplan._cluster.request import JobRequest
from factsplan._record.options import Options
from factsplan._report.text.terminal import printable

_SCRIPTS = files("_factsplan_slurm")
# From this line on, the script for use by hand is also the end of every rendered one.
_COMMON_PART = "# What follows is the same in every job."
_STORE_IN_IMAGE = Path("/store")


def flags(name: str, run_count: int, request: JobRequest, *, is_array: bool) -> list[str]:
    # Slurm cannot take every path in an #SBATCH line, so none is put there.
    naming = [f"--job-name={printable(' '.join(name.splitlines()))}"]
    if is_array:
        throttle = f"%{request.max_running}" if request.max_running else ""
        naming.append(f"--array=1-{run_count}{throttle}")
    return [*naming, *request.flags()]


def render(
    name: str,
    runs: Sequence[PlannedRun],
    options: Options,
    store: Path,
    request: JobRequest,
    *,
    is_array: bool,
    files_in_place: Sequence[Path] = (),
) -> str:
    """`files_in_place` are those that the runs read, if they do not read copies in the store."""
    if request.image is not None and not files_in_place:
        runs = [replace(run, study=_in_image(run.study, store)) for run in runs]
    seen_store = store if request.image is None else _STORE_IN_IMAGE
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, autoescape=False)
    environment.filters |= {"shell": _shell_word, "directive": _directive}
    template = environment.from_string((_SCRIPTS / "job.sbatch.jinja").read_text())
    by_hand = (_SCRIPTS / "factsplan.sbatch").read_text()
    return template.render(
        flags=flags(name, len(runs), request, is_array=is_array),
        modules=request.modules,
        is_array=is_array,
        runs=[run.arguments() for run in runs],
        max_requeues=request.max_requeues,
        mpi=request.mpi_plugin(),
        program=FACTSPLAN_COMMAND,
        image=request.image and request.image.absolute(),
        host_store=store,
        mounts=[_mount(store, _STORE_IN_IMAGE), *_mounts_in_place(files_in_place)],
        store=seen_store,
        command=runs[0].command,
        shared_arguments=shared_arguments(runs[0], options, seen_store),
        common_part=by_hand[by_hand.index(_COMMON_PART) :],
    )


def _in_image(path: Path, store: Path) -> Path:
    return _STORE_IN_IMAGE / path.relative_to(store) if path.is_relative_to(store) else path


def _mounts_in_place(paths: Sequence[Path]) -> list[str]:
    """Files and not folders, which could hide the image's own. A link needs its target too."""
    targets = {
        Path(os.path.normpath(seen)): p.resolve() for p in paths for seen in (p.resolve(), p)
    }
    return [_mount(source, target) for target, source in targets.items()]


def _mount(source: Path, target: Path) -> str:
    return f"type=bind,{_csv_field(f'src={source}')},{_csv_field(f'dst={target}')}"


def _csv_field(text: str) -> str:
    """Apptainer reads --mount as a row of CSV, and drops one return before each line feed."""
    if re.fullmatch(r"[\w=/.-]*", text):
        return text
    return '"' + text.replace('"', '""').replace("\r\n", "\r\r\n") + '"'


def _shell_word(value: object) -> str:
    """Always one line: sbatch refuses a script with a DOS line break, even inside quotes."""
    text = str(value)
    if text.isprintable():
        return shlex.quote(text)
    data = text.encode(errors="surrogateescape")
    escaped = re.sub(rb"[^ -&(-\[\]-~]", lambda found: b"\\x%02x" % found[0][0], data)
    return f"$'{escaped.decode()}'"


def _directive(flag: str) -> str:
    """sbatch has its own quoting: a backslash escapes, even in quotes, and nothing is expanded."""
    if not flag.isprintable():
        raise InputError(f"Slurm cannot take a line break or a control code, as in {flag!r}.")
    name, _, value = flag.partition("=")
    if re.search(r"""[\s"'\\#]""", value):
        return name + '="' + re.sub(r'["\\]', r"\\\g<0>", value) + '"'
    return flag
