"""Path loss, shadowing, patterns and association together, against the 3GPP's calibration."""

import numpy as np
import pytest

from experiments.macro_cells import CALIBRATIONS, PERCENTILES, geometry


def test_the_indoor_office_has_the_published_geometry():
    changes, published = CALIBRATIONS["indoor office"]
    drops = [geometry(changes, seed) for seed in range(1, 7)]
    for name, expected in published.items():
        ours = np.percentile([drop[name] for drop in drops], PERCENTILES)
        assert ours == pytest.approx(expected, abs=0.8)
