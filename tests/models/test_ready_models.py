from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ehhnarx import EHHNARX, Growth, ehh_narx, load
from examples.plants import bouc_wen_data, narendra_li_data, wiener_hammerstein_data
from examples.two_tank import TwoTank, two_tank_data
from models import build

FOLDER = Path(build.__file__).parent

# name: noise-free data that no model was trained on, and the least free-run fit in percent
FRESH = {
    "narendra_li": (lambda: narendra_li_data()[1], 55),
    "bouc_wen": (lambda: bouc_wen_data(2048, seed=7, noise=0), 93),
    "two_tank": (lambda: two_tank_data(1000, seed=7, noise=0), 97),
    "wiener_hammerstein": (lambda: wiener_hammerstein_data(1000, seed=7, noise=0), 99.8),
}


def free_run_fit(model, data):
    y, simulated = data.y[model.max_lag :], model.sim(data).y[model.max_lag :]
    return 100 * (1 - np.linalg.norm(y - simulated) / np.linalg.norm(y - y.mean()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", build.MODELS)
def test_a_ready_model_is_small_and_simulates_fresh_data(name):
    path, (make_data, least_fit) = FOLDER / f"{name}.h5", FRESH[name]
    model, data = load(path), make_data()
    assert path.stat().st_size < 300_000
    is_narx = isinstance(model, EHHNARX)
    orders = (model.na.item(), model.nb.item(), model.nk.item()) if is_narx else (model.nx,)
    assert orders == build.MODELS[name][1]
    assert model.input_names + model.output_names == data.input_names + data.output_names
    assert free_run_fit(model, data) > least_fit


def test_the_two_tank_model_rests_where_the_plant_does():
    model = load(FOLDER / "two_tank.h5")
    for pump in (3.0, 5.0, 7.0):
        plant = TwoTank(pump=1.0)
        for _ in range(400):
            plant.advance(pump)
        assert_allclose(plant.lower, (0.6 * pump) ** 2)  # inflow 3·pump, outflow 5·√level
        point = model.findop(u=pump)
        assert point.stable
        assert_allclose(point.y, plant.lower, atol=0.4)


def test_build_saves_what_it_estimates(tmp_path, monkeypatch):
    def quick(*arguments):
        return ehh_narx(*arguments, method=Growth(max_neurons=0, focus="prediction"))

    monkeypatch.setattr(build, "ehh_narx", quick)
    build.build("two_tank", tmp_path)
    assert load(tmp_path / "two_tank.h5").output_names == ("level",)
