"""Commands that are typed in the shell of `srun --pty`."""

import json
import os
import pty
import select
import shlex
import subprocess
import termios

import pytest

from cluster.slurm.login_node import ON_LOGIN_NODE, check_rts24, slurm
from support.grids import triangle
from support.running import BIN, FACTSPLAN, factsplan_json


def on_a_terminal(*arguments, typed=""):
    """What the screen shows. srun passes over --pty unless its output is a terminal too."""
    user, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (50, 200))
    command = [*ON_LOGIN_NODE, "srun", "--pty", *map(str, arguments)]
    screen = b""
    with subprocess.Popen(command, stdin=terminal, stdout=terminal, stderr=terminal) as srun:
        os.close(terminal)
        try:
            while select.select([user], [], [], 200)[0]:
                screen += os.read(user, 4096)
                if typed and b"bash-" in screen:
                    os.write(user, typed.encode())
                    typed = ""
        except OSError:
            # srun has ended, and closed the terminal.
            pass
        finally:
            srun.kill()
            os.close(user)
    assert b"disregarding --pty" not in screen
    return screen.decode(errors="replace")


def typed_in_a_shell(tmp_path, line, mpi="none"):
    """What the line prints, as JSON."""
    result = tmp_path / "result.json"
    typed = f"{line} --json >{shlex.quote(str(result))}; exit\n"
    screen = on_a_terminal("-n4", f"--mpi={mpi}", "bash", "--norc", typed=typed)
    assert result.read_text(), screen
    return json.loads(result.read_text())


@pytest.mark.parametrize(
    ("mpi", "line", "ranks"),
    [
        ("none", "{factsplan} run rts24", 1),
        ("pmi2", 'kept() {{ echo "$("$@")"; }}; kept {factsplan} run rts24', 1),
        ("pmix", "{factsplan} run rts24 --ranks 2", 2),
        ("none", "{mpiexec} -launcher fork -n 2 {factsplan} run rts24", 2),
        ("none", "srun --overlap --mpi=pmi2 -n 2 {factsplan} run rts24", 2),
        ("pmix", "{factsplan} submit rts24 --sbatch=--ntasks-per-node=2 --wait", 2),
    ],
)
def test_the_shell_is_not_taken_for_four_ranks(mpi, line, ranks, tmp_path):
    programs = {"factsplan": shlex.quote(FACTSPLAN), "mpiexec": shlex.quote(str(BIN / "mpiexec"))}
    check_rts24(typed_in_a_shell(tmp_path, line.format(**programs), mpi), ranks)


def test_a_sweep_runs_in_the_shell(tmp_path):
    line = shlex.join([FACTSPLAN, "sweep", str(triangle(tmp_path)), "--set=name=a"])
    assert [run["status"] for run in typed_in_a_shell(tmp_path, line, "pmi2")["runs"]] == [
        "optimal"
    ]


def test_tasks_that_all_run_the_command_are_ranks_on_a_terminal_too():
    on_a_terminal("-n2", "--mpi=pmi2", "sh", "-c", '"$0" run rts24; true', FACTSPLAN)
    check_rts24(factsplan_json("show"), ranks=2)


def test_tasks_that_cannot_find_each_other_still_refuse_to_run_alone(store):
    assert "each is alone" in on_a_terminal("-n2", "--mpi=none", FACTSPLAN, "run", "pjm5")
    assert not (store / "runs").exists()


@pytest.mark.parametrize("mpi", ["pmi2", "pmix"])
def test_a_step_of_one_task_can_start_ranks(mpi):
    command = [FACTSPLAN, "run", "rts24", "--ranks=2"]
    slurm("srun", "--ntasks=1", "--cpus-per-task=2", f"--mpi={mpi}", *command)
    check_rts24(factsplan_json("show"), ranks=2)
