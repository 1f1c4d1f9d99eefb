"""The failures that reach users as a message, each with its exit status."""

# The run was interrupted, or ran out of time with no plan.
EXIT_RESUMABLE = 75


class FactsplanError(Exception):
    """A failure whose message names the cause."""

    exit_status = 1


class InputError(FactsplanError):
    """A study, case, option or query is wrong. The message says where, and how to fix it."""

    exit_status = 2


class InfeasibleError(FactsplanError):
    """No plan satisfies the study."""

    exit_status = 3


class SolverError(FactsplanError):
    """A solver ended in a state from which no answer can be trusted."""


class FalseBoundError(SolverError):
    """A bound that was held to be proven cannot be trusted, as when a plan costs less."""


class FalsePlanError(FalseBoundError):
    """A plan breaks the laws of the network. The bounds rest on the same numbers."""


class StoppedError(FactsplanError):
    """A signal or the time limit came before there was a run to store."""

    exit_status = EXIT_RESUMABLE
