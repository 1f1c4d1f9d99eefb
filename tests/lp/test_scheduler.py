"""HiGHS keeps one pool of threads, which a user's own solves share with factsplan's."""

import highspy

import factsplan


def solve_callers_model():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    x = highs.addVariable(1, 4)
    highs.addConstr(2 * x >= 3)
    highs.minimize(x)
    return highs.getModelStatus(), highs.getObjectiveValue()


def test_a_users_two_thread_solves_may_come_before_and_after():
    highspy.Highs.resetGlobalScheduler(True)
    try:
        assert solve_callers_model() == (highspy.HighsModelStatus.kOptimal, 1.5)
        assert factsplan.solve(factsplan.load_study("pjm5")).summary()["status"] == "optimal"
        assert solve_callers_model() == (highspy.HighsModelStatus.kOptimal, 1.5)
    finally:
        highspy.Highs.resetGlobalScheduler(True)
