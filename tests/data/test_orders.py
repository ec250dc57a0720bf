import numpy as np
import pytest

from ehhnarx import iddata, merge
from ehhnarx.data.orders import Orders


def test_orders_mean_what_they_do_in_matlab():
    data = iddata(np.arange(6), 10 * np.arange(6), output_names="y", input_names="u")
    orders = Orders.broadcast(2, 3, 2, 1, 1)
    names = ("y(t-1)", "y(t-2)", "u(t-2)", "u(t-3)", "u(t-4)")
    assert orders.regressor_names(0, data.channels) == names
    regressors, target = orders.regression(data, 0)
    assert regressors.tolist() == [[3, 2, 20, 10, 0], [4, 3, 30, 20, 10]]
    assert target.tolist() == [4, 5]


def test_scalars_fill_rows_repeat_and_zero_drops_a_channel():
    orders = Orders.broadcast([[1, 0], [2, 1]], [0, 2], 0, 2, 2)
    channels = iddata(np.ones((3, 2)), np.ones((3, 2))).channels
    assert orders.regressor_names(0, channels) == ("y1(t-1)", "u2(t)", "u2(t-1)")
    assert orders.counts.tolist() == [3, 5]
    assert (orders.depths.tolist(), orders.feedthrough) == ([2, 1, 0, 1], True)
    assert str(orders) == "na=[[1, 0], [2, 1]], nb=[[0, 2], [0, 2]], nk=0"


def test_the_delay_of_a_dropped_input_does_not_count():
    orders = Orders.broadcast(1, [1, 0, 0], [1, 50, 0], 1, 3)
    assert (orders.max_lag, orders.feedthrough) == (1, False)


def test_a_gap_costs_only_the_outputs_that_read_it():
    y = np.ones((6, 2))
    y[2, 0] = np.nan
    orders, data = Orders.broadcast([[1, 0], [0, 1]], 0, 1, 2, 0), iddata(y)
    assert orders.complete_rows(data, 0).tolist() == [1, 4, 5]
    assert orders.complete_rows(data, 1).tolist() == [1, 2, 3, 4, 5]


def test_an_experiment_shorter_than_the_lags_gives_no_row():
    data = merge(iddata([1, 2, 3]), iddata([np.nan]), iddata([5, 6, 7]))
    assert Orders.broadcast(2, 0, 1, 1, 0).complete_rows(data, 0).tolist() == [2, 6]


@pytest.mark.parametrize(
    ("na", "nb", "error", "message"),
    [
        (-1, 1, ValueError, "na must be a whole number"),
        (1, 1.5, ValueError, "nb must be a whole number"),
        (np.nan, 1, ValueError, "na must be a whole number"),
        ("3", 1, TypeError, "na must be a whole number"),
        (1, [[1, 2], [1]], ValueError, "differ in length"),
        ([3, 3, 1], 1, ValueError, "as three arguments"),
        (0, 0, ValueError, "no regressor"),
    ],
)
def test_bad_orders(na, nb, error, message):
    with pytest.raises(error, match=message):
        Orders.broadcast(na, nb, 1, 1, 2)


def test_exact_lags_keep_the_orders_that_enclose_them():
    orders = Orders.from_lags([[[24, 1], [], [3, 5]]], 1)
    assert [part.tolist() for part in orders.regressors[0]] == [[0, 0, 2, 2], [1, 24, 3, 5]]
    assert (orders.na.tolist(), orders.nb.tolist(), orders.nk[0, 1]) == ([[24]], [[0, 3]], 3)
    assert (orders.counts.tolist(), orders.depths.tolist()) == ([4], [24, 0, 5])
    assert str(orders) == "lags=[[1, 24], [], [3, 5]]"
    assert str(Orders.from_lags([[[1, 2], [3, 4]]], 1)) == "na=2, nb=2, nk=3"
    with pytest.raises(ValueError, match="outputs from 1 up"):
        Orders.from_lags([[[0], [1]]], 1)
