import numpy as np
import pytest

import sysim
from sysim.radio.tr38901.buildings import draw_whereabouts, wall_loss_db
from sysim.radio.tr38901.large_scale import draw_links, normal_fields
from sysim.radio.tr38901.parameters import LOS, O2I
from sysim.radio.tr38901.rays import draw_rays


def links_at(distance_m, users, sites=1, sight="random", **group):
    """Links from some sites to users on a circle, in UMa at 6 GHz."""
    tables = {"carrier": {"frequency_ghz": 6}, "path_loss": {"line_of_sight": sight}, "users": group}
    scenario = sysim.load_scenario({"channel": "38.901", **tables})
    rng = np.random.default_rng(5)
    bearing = np.linspace(0, 2 * np.pi, users, endpoint=False)
    offsets = distance_m * np.column_stack([np.cos(bearing), np.sin(bearing)])
    whereabouts = draw_whereabouts(scenario.users * users, 6, rng)
    return scenario, [draw_links(scenario, offsets, whereabouts, rng) for _ in range(sites)]


def pooled(sites, name):
    return np.concatenate([getattr(links, name) for links in sites])


def test_walls_take_what_table_7_4_3_2_gives():
    losses = [wall_loss_db(ghz, high) for high in (False, True) for ghz in (3.5, 30)]
    assert losses == pytest.approx([12.7, 18.23, 26.85, 38.55], abs=0.01)


def test_indoor_users_have_the_floors_depths_and_losses_of_clause_7_4_3():
    group = sysim.load_scenario("network", {"users.0.high_loss_share": 1}).users
    users = draw_whereabouts(group * 40_000, 3.5, np.random.default_rng(0))
    inside = users.indoors
    assert inside.mean() == pytest.approx(0.8, abs=0.01)
    assert set(users.height_m[~inside]) == {1.5}
    assert not users.entry_loss_db[~inside].any()
    assert set(users.height_m[inside]) == {1.5 + 3 * floor for floor in range(8)}
    assert users.floor[inside].mean() == pytest.approx(2.5, abs=0.05)
    assert users.depth_m[inside].mean() == pytest.approx(25 / 3, abs=0.1)
    wall_db = (users.entry_loss_db - 0.5 * users.depth_m)[inside]
    assert (wall_db.mean(), wall_db.std()) == pytest.approx((26.85, 6.5), abs=0.1)


def test_fields_decorrelate_exponentially_and_between_floors():
    rng = np.random.default_rng(1)
    places = np.array([[0, 0], [6, 8], [0, 30], [0, 0]], float)
    samples = np.hstack([normal_fields(places, np.array([0, 0, 0, 1]), np.full(100, 20.0), rng) for _ in range(100)])
    assert np.cov(samples)[0] == pytest.approx([1, np.exp(-0.5), np.exp(-1.5), 0], abs=0.04)


def test_large_scale_parameters_have_the_means_and_correlations_of_table_7_5_6():
    _, sites = links_at(300, 40, sites=150, sight="never")
    loss_db = pooled(sites, "loss_db")
    lg_ds = np.log10(pooled(sites, "delay_spread_s"))
    lg_asd = np.log10(pooled(sites, "asd_deg"))
    assert loss_db.mean() == pytest.approx(13.54 + 39.08 * np.log10(np.hypot(300, 23.5)) + 20 * np.log10(6), abs=0.4)
    assert loss_db.std() == pytest.approx(6, abs=0.25)
    assert (lg_ds.mean(), lg_ds.std()) == pytest.approx((-6.28 - 0.204 * np.log10(6), 0.39), abs=0.025)
    # Shadow fading is a gain, so the table's -0.4 and -0.6 make weak links wide ones.
    assert np.corrcoef([loss_db, lg_ds, lg_asd])[0, 1:] == pytest.approx([0.4, 0.6], abs=0.05)


def test_line_of_sight_has_its_probability_and_indoor_users_have_none():
    _, (street,) = links_at(100, 5000)
    _, (indoors,) = links_at(100, 50, indoor_share=1)
    assert np.mean(street.state == LOS) == pytest.approx(0.18 + 0.82 * np.exp(-100 / 63), abs=0.02)
    assert (indoors.state == O2I).all()


def test_the_direct_ray_has_the_k_factors_share_and_points_at_the_user():
    scenario, (links,) = links_at(100, 30, sight="always")
    rays = draw_rays(scenario, links, np.arange(30), np.random.default_rng(2))
    direct = rays.rows(rays.first_rows)
    k_factor = 10 ** (links.k_factor_db / 10)
    assert direct.power.sum(axis=1) == pytest.approx(k_factor / (k_factor + 1), rel=1e-5)
    assert direct.aod[:, 0] == pytest.approx(links.azimuth, abs=1e-6)
    assert direct.zod[:, 0] == pytest.approx(np.pi / 2 + np.arctan(23.5 / 100))
    assert direct.zoa[:, 0] == pytest.approx(np.pi / 2 - np.arctan(23.5 / 100))
    assert rays.sum_by_link(rays.power) == pytest.approx(1, abs=0.01)


def test_two_clusters_of_each_link_split_into_three_delays():
    scenario, (links,) = links_at(100, 30, indoor_share=1)
    rays = draw_rays(scenario, links, np.arange(30), np.random.default_rng(3))
    late_ns = 1e9 * (rays.delay_s - rays.delay_s[:, :1])
    split = late_ns.any(axis=1)
    assert np.bincount(rays.link[split]).tolist() == [2] * 30
    assert np.allclose(late_ns[split], np.repeat([0, 1.28 * 11, 2.56 * 11], [10, 6, 4]), atol=0.01)
    assert np.degrees(rays.aoa.std(axis=1)) == pytest.approx(8, abs=0.01)
    assert -20 * np.log10(rays.leakage).mean() == pytest.approx(9, abs=0.2)
