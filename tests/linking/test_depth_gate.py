import numpy as np

import gpu_tracker as gt
from tests.fixtures.helpers import points


def test_the_depth_gate_rules_out_jumps_and_lets_holes_pass():
    table = points(*[(t, 5 * t, 0) for t in range(6)]).assign(
        z=[5000, np.nan, 5100, 8000, 8000, np.nan]
    )
    assert gt.link(table, "kiln", settings={"stitch.enabled": False})["particle"].tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]
