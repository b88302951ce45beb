import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import SOLVERS, ramp

import hgtlib as hgt


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("name", ["exact", "pde", "hj"])
def test_an_overview_shows_the_run_on_labelled_axes(name, log):
    run = SOLVERS[name](hgt.Model(transfer_rate=0.4), 10)
    figure = hgt.plot.overview(run, log=log)
    figure.canvas.draw()
    assert all(ax.get_ylabel() for ax in figure.axes)
    np.testing.assert_array_equal(figure.axes[2].lines[0].get_ydata(), run.mean_trait)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("t_end", "initial"), [(1, []), (0, [0.5]), (100, [3.0])])
def test_runs_with_little_in_them_can_be_drawn(t_end, initial, log):
    figure = hgt.plot.overview(hgt.simulate(hgt.Model(), t_end, initial=initial, seed=1), log=log)
    figure.canvas.draw()
    assert len(figure.axes) == 4


def test_chatter_is_not_joined_into_a_cycle():
    figure = hgt.plot.overview(hgt.solve_hj(ramp(0.5), 6, eps=0))
    assert figure.axes[2].lines[0].get_linestyle() == "None"


def test_a_sweep_without_densities_says_what_to_pass():
    runs = hgt.sweep(hgt.solve_pde, hgt.Model(), 1, keep_density=False)
    with pytest.raises(ValueError, match="keep_density"):
        hgt.plot.overview(runs.isel(replicate=0))


def test_lineages_of_an_extinct_run_say_so():
    figure = hgt.plot.lineages(hgt.trace_lineages(hgt.Model(transfer_rate=2), 200, K=50, seed=1))
    assert "no survivors" in figure.axes[0].get_title()


def draw(rate):
    plt.plot(hgt.Model(transfer_rate=rate).flux([-1, 0, 1]))


def test_a_live_slider_redraws_and_shows_a_bad_value_as_a_message():
    slider, view = hgt.explore(draw, rate=np.array([0.1, 0.2, -1])).children
    first = view.value
    slider.index = 1
    assert view.value.startswith("<img")
    assert view.value != first
    slider.index = 2
    assert "transfer_rate must be" in view.value
    assert not plt.get_fignums()


def test_static_frames_keep_labels_as_text(monkeypatch):
    monkeypatch.setenv("HGTLIB_STATIC", "1")
    page = hgt.explore(draw, rate=[0.1, -1], labels={"rate": '<b>"&'}, alt="<i>").data
    assert "&lt;b&gt;&quot;&amp;" in page
    assert "<b>" not in page
    assert "<i>" not in page
    assert (page.count("<img"), page.count("transfer_rate must be")) == (1, 1)


@pytest.mark.parametrize(
    ("function", "controls", "complaint"),
    [
        (draw, {}, "needs a slider"),
        (draw, {"speed": [1]}, "speed"),
        (draw, {"rate": 0.1}, "sequence"),
        (draw, {"rate": []}, "at least one"),
        (draw, {"rate": range(999)}, "limit"),
        (draw, {"rate": [-1]}, "transfer_rate"),
        (lambda rate: rate, {"rate": [1]}, "figure"),
    ],
)
def test_a_build_fails_on_sliders_that_cannot_work(function, controls, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        hgt.explore(function, static=True, **controls)
