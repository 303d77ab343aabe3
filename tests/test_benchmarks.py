"""The joint benchmark's yardstick, against bounds that are known without it."""

import pytest

from benchmarks.joint import cold_day, joint_optimum, one_bus
from gasservice import examples
from gasservice.formats import read_network


@pytest.mark.slow
def test_the_joint_optimum_is_the_merit_order_with_gas_to_spare_and_dearer_without(tmp_path):
    network = read_network(examples.NETWORK)
    coupling = one_bus(tmp_path)
    (ordinary, unlimited), (short, _) = (joint_optimum(network, cold_day(network, f), coupling) for f in (1, 2.35))
    assert ordinary == pytest.approx(unlimited, rel=1e-4)
    assert short > 1.2 * unlimited
