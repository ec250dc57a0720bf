"""The calls that assess a model, on files that earlier releases saved."""

from pathlib import Path

import numpy as np
import pytest

from ehhnarx import compare, iddata, load

FILES = sorted((Path(__file__).parents[1] / "released").glob("*/*.h5"))


def own_data(model):
    """The model's response to steps within its range, with a little noise."""
    system, rng = model._system, np.random.default_rng(0)
    ny, ranges = system.ny, system.ranges
    u = np.repeat(rng.uniform(ranges.lower, ranges.upper, (30, ny + system.nu)), 10, axis=0)[:, ny:]
    names = {"output_names": model.output_names, "input_names": model.input_names}
    y = model.sim(u) if system.nu else ranges.mean
    y = y + 0.01 * ranges.span[:ny] * rng.normal(size=(300, ny))
    return iddata(
        y, u if system.nu else None, model.ts, time_unit=system.channels.time_unit, **names
    )


@pytest.mark.filterwarnings("ignore:.*outside the training")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_call_works_and_says_what_the_model_lacks(path):
    model = load(path)
    data = own_data(model)
    assert "keeps no record of its training data" in str(model.check(data))
    ahead = model.forecast(data[:290], 10, data[290:].u, level=0.9)
    assert ((ahead.lower < ahead.y) & (ahead.y < ahead.upper)).all()
    if model.input_names:
        assert "no bands" in str(model.step_response())
        small = model.simplify(data)
        assert (compare(data, small).rmse <= 1.1 * compare(data, model).rmse).all()
