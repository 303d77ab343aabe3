"""What a solve takes over from the one before."""

from numpy.testing import assert_allclose

from gasservice.planning import PlanningSettings, plan
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem_setup import periodic_problem
from gasservice.planning.solving.packing import pack
from tests.networks import delivery, line, series_of


def test_where_a_request_that_was_cut_has_grown_the_guess_cuts_all_of_the_growth():
    network = line(delivery("b", 40), delivery("b", 90, id="plant", firm=False))
    earlier = plan(network, series_of()).solution.optimum

    def cuts_kg_per_s(request):
        problem, _ = periodic_problem(earlier.mesh, PlanningSettings(), series_of(delivery_plant=request))
        program = Transcription(FORMULATION, problem, earlier.grid)
        return program.variables.split(pack(program, earlier).x)["cuts"] * program.scaling.flow_kg_per_s

    before = cuts_kg_per_s(90)
    assert before.max() > 1
    assert_allclose(cuts_kg_per_s(97), before + 7 * (before > 0))
