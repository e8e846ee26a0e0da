"""Modes against closed forms, sum rules, finite differences and disba; and bad input."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import spherical_jn

from tomo.earth.layered_models import PARAMETERS, Columns
from tomo.earth.modes import solve_modes
from tomo.errors import InputError, TomoWarning

WAVES = ["love", "rayleigh"]
SPEEDS = ("vsv", "vsh", "vpv", "vph")


def layered(thickness, vp, vs, density):
    """Uniform layers over a half-space, which has no thickness."""
    depth = np.append(0, np.repeat(np.cumsum(thickness), 2))
    return Columns.isotropic(depth, *(np.repeat(each, 2)[:-1] for each in (vp, vs, density)))


def crust():
    return layered([2, 15, 18], [4, 6, 6.7, 8.1], [2.2, 3.5, 3.8, 4.55], [2.35, 2.7, 2.9, 3.35])


def ocean():
    """Water, gradients, a slow zone, anisotropy and loss."""
    depth = [0.0, 3, 3, 4, 4, 7, 12, 12, 40, 80, 150, 220, 220, 400]
    vsv = np.array([[0, 0, 0.8, 1.3, 3, 3.5, 3.9, 4.5, 4.55, 4.4, 4.2, 4.35, 4.65, 4.8]])
    vpv = np.where(vsv > 0, 1 + 1.6 * vsv, 1.5)
    one = np.ones(vsv.shape)
    return Columns(
        np.array([depth]), vsv, 1.03 * vsv, vpv, 1.02 * vpv, 0.93 * one, 1.03 + 0.5 * vsv,
        80 * one, 900 * one, 1.0, True,
    )  # fmt: skip


@pytest.fixture
def prem(published):
    rows = np.loadtxt(published("body/models1d/prem_ocean.txt"), skiprows=3)[::-1].T[:, None]
    radius, density, vpv, vsv, vph, vsh = rows[[0, 1, 2, 3, 6, 7]] / 1000
    return Columns(6371 - radius, vsv, vsh, vpv, vph, rows[8], density, rows[5], rows[4], 1.0)


def test_a_poisson_half_space_has_one_rayleigh_wave_and_no_love_wave():
    solid, periods = Columns.isotropic([0.0], [3 * np.sqrt(3)], [3.0], [2.7]), [0.1, 7, 300, 5000]
    found = solve_modes(solid, "rayleigh", 0, periods, flat=True)
    np.testing.assert_allclose(found.phase, 3 * np.sqrt(2 - 2 / np.sqrt(3)), rtol=5e-5)
    np.testing.assert_allclose(found.group, 3 * np.sqrt(2 - 2 / np.sqrt(3)), rtol=5e-4)
    assert not (found.trapped | found.past_cutoff).any()
    for wave, mode in (("rayleigh", 1), ("love", 0)):
        absent = solve_modes(solid, wave, mode, periods, kernels="phase", flat=True)
        assert absent.past_cutoff.all() and np.isnan(absent.phase).all()
        assert np.isnan(absent.phase_kernels["vsv"]).all()


def test_a_uniform_sphere_rings_at_lamb_s_toroidal_frequencies():
    ball = replace(Columns.isotropic([0.0, 6371], 9.0, 5.0, 5.5), has_half_space=False)
    for degree in (2, 10, 100):

        def traction(x, degree=degree):
            return (degree - 1) * spherical_jn(degree, x) - x * spherical_jn(degree + 1, x)

        grid = np.arange(degree, degree + 40, 0.5)
        for mode, at in enumerate(np.flatnonzero(np.diff(np.sign(traction(grid))))[:3]):
            root = brentq(traction, grid[at], grid[at + 1])
            found = solve_modes(ball, "love", mode, [2 * np.pi * 6371 / (5 * root)])
            assert found.phase[0, 0] == pytest.approx(5 * root / (degree + 0.5), rel=5e-5)


@pytest.mark.parametrize("mode", [1, 2, 5])
def test_a_love_overtone_ends_at_its_cutoff(mode):
    layer = layered([30], [6, 8], [3.5, 4.5], [2.7, 3.3])
    cutoff = 2 * 30 * np.sqrt(1 / 3.5**2 - 1 / 4.5**2) / mode
    found = solve_modes(layer, "love", mode, cutoff * np.array([1.001, 0.999, 2, 0.5]), flat=True)
    assert found.past_cutoff.tolist() == [[True, False, True, False]]
    assert found.phase[0, 1] == pytest.approx(4.5, rel=1e-3)


def test_the_modes_of_two_channels_cross_without_mixing():
    """A blend of two close modes can look like a root that lies between them."""

    def alone(thickness, vs, period):
        def mismatch(phase):
            inside, outside = np.sqrt(1 / vs**2 - 1 / phase**2), np.sqrt(1 / phase**2 - 1 / 16)
            angle = np.arctan(16 * outside / (vs**2 * inside))
            return np.pi / period * thickness * inside - angle

        return brentq(mismatch, vs + 1e-9, 3.9)

    vs = np.array([4, 1, 4, 1.02, 4])
    columns = layered([3, 1, 3, 2], 2 * vs, vs, np.full(5, 2.5))
    periods = np.random.default_rng(0).uniform(0.42, 0.48, 600)
    expected = np.sort([[alone(1, 1, period), alone(2, 1.02, period)] for period in periods])
    for mode in (0, 1):
        found = [solve_modes(columns, "love", mode, [each], flat=True).phase for each in periods]
        np.testing.assert_allclose(np.ravel(found), expected[:, mode], rtol=1e-5)


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize("mode", [0, 1])
@pytest.mark.parametrize("wave", WAVES)
def test_sum_rules(wave, mode, flat):
    """Scaling all speeds is the same as scaling time, and scaling all densities does nothing."""
    columns, periods = replace(ocean(), period=None), np.array([2.0, 9, 25])

    def solved(periods, **options):
        return solve_modes(columns, wave, mode, periods, flat=flat, gravity=False, **options)

    found = solved(periods, kernels="group")
    phase, group = (
        sum(kernels[name] for name in SPEEDS).sum(axis=-1)
        for kernels in (found.phase_kernels, found.group_kernels)
    )
    assert np.isfinite(found.phase).all()
    np.testing.assert_allclose(phase, found.phase / found.group, rtol=1e-6)
    np.testing.assert_allclose(found.phase_kernels["density"].sum(axis=-1), 0, atol=1e-6)
    slope = np.log(solved(periods / 1.001).group / solved(periods * 1.001).group) / 0.002
    np.testing.assert_allclose(group, 1 - slope, atol=0.004)


def nudged(columns, name, changes):
    """One column for each row of changes to a property."""
    many = columns[np.zeros(len(changes), dtype=int)]
    return replace(many, **{name: getattr(many, name) + changes})


@pytest.mark.parametrize("name", PARAMETERS)
@pytest.mark.parametrize(("wave", "mode"), [("love", 0), ("rayleigh", 0), ("rayleigh", 1)])
def test_each_knot_s_kernel_is_a_finite_difference(wave, mode, name):
    columns, periods, step = ocean(), [6.0, 25.0], 2e-3
    found = solve_modes(columns, wave, mode, periods, kernels="group")
    changes = step * np.diag(getattr(columns, name)[0])
    up, down = (
        solve_modes(nudged(columns, name, sign * changes), wave, mode, periods) for sign in (1, -1)
    )
    phase, group = (
        np.log(a / b).T / (2 * step) for a, b in ((up.phase, down.phase), (up.group, down.group))
    )
    np.testing.assert_allclose(found.phase_kernels[name][0], phase, atol=2e-4, rtol=1e-3)
    np.testing.assert_allclose(found.group_kernels[name][0], group, atol=2e-3, rtol=5e-3)


@pytest.mark.parametrize("wave", WAVES)
def test_the_group_speed_is_the_slope_of_the_frequency(wave):
    periods = np.array([0.1, 1, 5, 20, 100, 300])
    at, above, below = (solve_modes(ocean(), wave, 0, periods / f) for f in (1, 1.002, 0.998))
    slope = 0.004 / (1.002 / above.phase - 0.998 / below.phase)
    np.testing.assert_allclose(at.group, slope, rtol=1e-3)


@pytest.mark.parametrize("wave", WAVES)
def test_the_order_of_periods_other_columns_and_empty_layers_change_nothing(wave, monkeypatch):
    monkeypatch.setenv("TOMO_THREADS", "2")
    periods = np.array([30.0, 3, 60, 3, 12])
    plain = solve_modes(crust(), wave, 0, np.sort(periods), kernels="phase")
    vs = [0, 2.2, 0.1, 3.5, 3.8, 4.55]
    vp, density = [1.5, 4, 0, 6, 6.7, 8.1], [1, 2.35, 0, 2.7, 2.9, 3.35]
    padded = layered([0, 2, 0, 15, 18], vp, vs, density)
    wet = layered([4, 1, 0, 2, 4], vp, vs, density)
    both = Columns.isotropic(
        *(
            np.vstack([getattr(each, name) for each in (wet, padded)])
            for name in ("depth", "vp", "vs", "density")
        )
    )
    found, order = solve_modes(both, wave, 0, periods, kernels="phase"), np.argsort(periods)
    np.testing.assert_allclose(found.phase[1, order], plain.phase[0], rtol=1e-6)
    kernels = found.phase_kernels["vsv"][1, order]
    np.testing.assert_allclose(
        kernels[:, [2, 3, 6, 7, 8, 9, 10]], plain.phase_kernels["vsv"][0], atol=1e-5
    )
    assert not kernels[:, [0, 1, 4, 5]].any()


def test_waves_in_a_buried_channel_or_along_the_sea_floor_are_marked():
    channel = layered([8, 10, 22], [6.1, 5.2, 6.8, 8.1], [3.55, 2.8, 3.85, 4.5], [2.7, 2.6, 3, 3.3])
    for wave in WAVES:
        assert solve_modes(channel, wave, 0, [1, 15]).trapped.tolist() == [[True, False]]
    assert solve_modes(ocean(), "rayleigh", 0, [1, 30]).trapped.tolist() == [[True, False]]


@pytest.mark.parametrize("mode", [1, 2, 3, 4])
def test_overtones_do_not_turn_into_the_core_s_stoneley_wave(prem, mode):
    """It runs at 8.5 km/s, and a branch that took its place would stall there."""
    found = solve_modes(prem, "rayleigh", mode, np.geomspace(40, 500, 80))
    phase = found.phase[~found.past_cutoff]
    assert phase[0] < 8 and phase[-1] > 9 and (np.diff(phase) > 0).all()
    assert not found.trapped.any()


def test_a_root_that_fails_its_count_is_reported_and_not_returned(monkeypatch):
    """No model is known to cause it, so the compiled code is given a broken one."""
    from tomo.earth.modes import solving

    tables, is_felt = solving.knot_tables(crust(), False)
    tables[:, 2:, PARAMETERS.index("density")] = np.nan
    monkeypatch.setattr(solving, "knot_tables", lambda *_: (tables, is_felt))
    with pytest.warns(TomoWarning, match="no root agrees with the count of modes .* at 30 s"):
        found = solve_modes(crust(), "love", 0, [30])
    assert np.isnan(found.phase).all() and not found.past_cutoff.any()


def test_loss_that_leaves_no_stiffness_is_refused():
    with pytest.raises(InputError, match="a Q of 2 leaves no stiffness at 300 s"):
        solve_modes(replace(ocean(), q_mu=np.full((1, 14), 2.0)), "love", 0, [1, 300])


@pytest.mark.parametrize(
    ("name", "knots", "value", "cause"),
    [
        ("vsv", 3, np.nan, "at 17 km, a value is not a finite number"),
        ("depth", 3, 1, "the depths decrease"),
        ("density", 0, 0, "must be positive"),
        ("vsh", 2, -1, "must not be negative"),
        ("vsv", 2, 0, "only one of vsv and vsh is 0"),
        ("vph", 2, 2, "vp must be more than"),
        ("vsv vsh", 0, 0, "a fluid must meet a solid at a jump"),
        ("vsv vsh", [2, 3], 0, "at 2 km, a fluid lies under a solid"),
        ("vsv vsh", slice(None), 0, "no solid"),
    ],
)
def test_an_unphysical_column_is_refused(name, knots, value, cause):
    columns = crust()[np.array([0, 0])]
    for each in name.split():
        getattr(columns, each)[1, knots] = value
    with pytest.raises(InputError, match=f"in column 2 .*{cause}"):
        solve_modes(columns, "love", 0, [10])


@pytest.mark.parametrize(
    ("wave", "mode", "period"), [("p", 0, 1), ("love", -1, 1), ("love", 0.5, 1), ("love", 0, 0)]
)
def test_a_bad_request_is_refused(wave, mode, period):
    with pytest.raises(InputError, match="must be"):
        solve_modes(crust(), wave, mode, [period])


@pytest.mark.long
@pytest.mark.parametrize("wave", WAVES)
def test_random_models_with_slow_layers_lose_no_mode(wave):
    """disba steps through phase speed, so its step is made fine enough to part close modes."""

    from disba import PhaseDispersion

    random, periods, compared = np.random.default_rng(14), np.geomspace(1, 40, 8), 0
    for _ in range(25):
        thickness, vs = random.uniform(1, 8, 7), np.append(random.uniform(1.8, 4.2, 7), 4.6)
        vp, density = vs * random.uniform(1.65, 2, 8), random.uniform(2.2, 3.3, 8)
        peer = PhaseDispersion(np.append(thickness, 0), vp, vs, density, dc=5e-4)
        for mode in range(3):
            ours = solve_modes(layered(thickness, vp, vs, density), wave, mode, periods, flat=True)
            for period, speed in zip(periods, ours.phase[0], strict=True):
                theirs = peer(np.array([period]), mode, wave).velocity
                if min([*theirs, np.nan_to_num(speed, nan=5)]) < 0.985 * 4.6:
                    assert [speed] == pytest.approx(theirs, rel=5e-5), (mode, period)
                    compared += 1
    assert compared > 400
