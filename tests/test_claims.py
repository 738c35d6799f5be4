"""Sentences and guarantees that must not say more than is established."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.models.program_matrix import ProgramMatrix
from uncertain_pm.output.digits import chance
from uncertain_pm.output.verdicts import verdict

UNIT = {"interval": [0, 1]}


def said(result):
    return " ".join(verdict(result))


def scalar(formula, **parameters):
    return upm.matrix_model([[formula]], parameters=parameters)


@pytest.mark.parametrize("entry", ["x^1.5", "sqrt(x)", "x", "exp(log(x))", "x^k"])
def test_bounds_stop_at_the_edge_of_a_domain_and_name_it(entry):
    parameters = {"x": stats.norm(1, 0.2), "k": 0.7}
    model = upm.matrix_model([[0, f"2 * {entry}"], [0.5, 0.7]], parameters=parameters)
    with pytest.warns(upm.ModelWarning) as caught:
        result = upm.bounds(model)
    assert any("undefined" in str(warning.message) for warning in caught)
    assert_allclose(result.growth_low, 0.7)
    assert (result.side, result.basis) == (0, "proved")
    assert "x = -" in result.undefined and "wherever the model is defined" in said(result)


def test_slopes_are_not_followed_out_of_the_domain(quiet):
    # Where it is defined this falls with y, to 0.8 at y = 0.8. Beyond, it would rise again.
    y = {"dist": "normal", "mean": 0.7, "sd": 0.02, "limits": [0.65, 0.95]}
    assert 0.799 < upm.bounds(scalar("sqrt(0.8 - y) + y", y=y)).growth_low <= 0.8


def test_a_narrow_hole_is_found():
    with pytest.warns(upm.ModelWarning, match="undefined"):
        result = upm.bounds(scalar("1.1 + sqrt(abs(x - 0.3141) - 1e-7)", x=UNIT))
    assert "x = 0.3141" in result.undefined


def test_an_enclosure_that_a_point_contradicts_is_not_reported(monkeypatch, falcon):
    enclose = ProgramMatrix.enclose
    monkeypatch.setattr(ProgramMatrix, "enclose", lambda *x: [0.8 * y for y in enclose(*x)])
    with pytest.warns(upm.ModelWarning, match="nothing is guaranteed"):
        result = upm.bounds(falcon)
    assert (result.growth_high, result.side, result.basis) == (np.inf, 0, "searched")


def test_a_function_is_only_ever_searched(quiet):
    parameters = {"a": {"interval": [1.2, 1.5]}, "h": {"value": 0, "limits": [0, 1]}}
    model = upm.function_model(lambda a, h: [[a - 0.1 * h]], parameters=parameters, vectorised=True)
    for result in (
        upm.bounds(model),
        upm.tipping(model),
        upm.distance(model),
        upm.boundary(model, solve_for="h"),
        upm.decide(model, lever="h", confidence=1),
        upm.decide(model, lever="h", want="decline", seed=1),
    ):
        assert result.basis == "searched"
        assert not any(x in said(result) for x in ("guarantee", "Every", "No level", "cannot"))


def test_a_jump_is_no_crossing():
    model = upm.function_model(lambda a: [[0.5 if a < 0.3 else 1.5]], parameters={"a": UNIT})
    for analyse in (upm.tipping, upm.distance):
        with pytest.warns(upm.ModelWarning, match="jumps across"):
            analyse(model)


@pytest.mark.filterwarnings("ignore:The sample sizes take")
def test_shares_on_the_boundary_are_possible():
    parts = {"survival": [[0.3, 0], [0.5, 0.55]], "reproduction": [[0, 0.35], [0, 0]]}
    model = upm.matrix_model(**parts, sample_sizes=[40, 25])
    result = upm.boundary(model, solve_for="u_1_1", over={"u_2_1": [0, 0.5, 0.9]})
    assert result.boundary[1:].isnull().all()  # 1 - 0.35 * u / 0.45 is more than u leaves


def test_a_nominal_value_outside_the_joint_draws():
    draws = {"f": [0.7, 0.8, 0.9, 0.95]}
    model = upm.matrix_model([[0, "f"], [0.5, 0.5]], parameters={"f": {"value": 1.5}}, draws=draws)
    assert_allclose(upm.distance(model).nearest, 1)


def test_an_endless_range_is_not_proved_by_a_finite_search():
    with pytest.warns(upm.ModelWarning, match="may exist"):
        result = upm.distance(scalar("0.5 + 1e-12 * x^2", x=1e-3), over=["x"])
    assert result.basis == "searched" and result.distance_proved < 0.5e12**0.5


def test_tipping_says_what_the_other_shares_do():
    shares = [{"counts": {"stay": 12, "grow": 9, "die": 9}}]
    result = upm.tipping(upm.matrix_model([["stay", 0.4], ["grow", 0.75]], dirichlet=shares))
    assert "proportion" in said(result) and "proportion" in result.notes


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(1, 1 / 4096, "over 99.909%"), (0, 1e-3, "under 0.37%"), (0.5, 1e-5, "50.0%"), (1, 0, "100%")],
)
def test_a_sampled_chance_is_never_certain(value, error, text):
    assert chance(value, error) == text


def test_a_growth_rate_of_exactly_one_is_not_decline(quiet):
    rows = [[0, "f", 0], ["s", 0.5, 0], ["1 - s", 0.5, 1]]
    parameters = {"f": {"interval": [0.3, 0.8]}, "s": {"interval": [0.3, 0.6]}}
    result = upm.compare(upm.matrix_model(rows, parameters=parameters), seed=1)
    assert result.p_at_target == 1
    assert "Decline" not in said(result) and "In every draw λ is exactly 1" in said(result)


def test_an_untypical_nominal_rate_is_said(thistle, falcon):
    assert "not typical" in said(upm.propagate(thistle, seed=1))
    assert "not typical" not in said(upm.propagate(falcon, seed=1))


def test_coefficients_are_not_compared_with_rates():
    rows = [[0, "f"], ["s * j", "invlogit(b0 + 9 * b1)"]]
    model = upm.matrix_model(rows, parameters={"f": 1, "s": 0.5, "j": 0.9, "b0": 8, "b1": -0.8})
    result = upm.describe(model)
    assert result["scale"].values.tolist() == ["natural"] * 3 + ["link"] * 2
    assert np.abs(result.elasticity).idxmax() == "b0"
    assert said(result).endswith("matters most in f, s, j.")


def test_a_scenario_has_the_range_of_its_difference():
    parameters = {"a": stats.norm(1.2, 0.02), "b": stats.norm(0.05, 0.1), "h": 0}
    model = upm.matrix_model([["a + h * b"]], parameters=parameters, scenarios={"act": {"h": 1}})
    result = upm.scenarios(model, seed=1)
    act = result.sel(scenario="act")
    assert_allclose([act.difference_low, act.difference_high], [-0.146, 0.246], atol=0.003)
    assert_allclose(act.p_greater, stats.norm.cdf(0.5), atol=0.002)
    assert "by -0.14" in said(result) and "100%" not in said(result)


def test_an_option_given_twice_is_refused(command):
    assert "--seed is given more than once" in command("propagate falcon --seed 1 --seed 2", 2).err
    assert "commas" in command("tipping falcon --over h --over B", 2).err
    assert "once" in command("propagate falcon --keep-draws --no-keep-draws", 2).err
    assert "h = 0.1, B = 0" in command("describe falcon --set h=0.1 --set B=0").out


def test_rerun_repeats_what_was_fixed(falcon):
    parameters = {"a": UNIT, "h": 0}
    model = upm.function_model(lambda a, h: [[a + 0.5 - h]], parameters=parameters, vectorised=True)
    first = upm.propagate(model.fix(h=0.3), seed=1)
    xr.testing.assert_identical(upm.rerun(first, model=model), first)
    assert upm.rerun(first, model=model.fix(h=0.1)).fixed == "h = 0.1"
    with pytest.warns(upm.ModelWarning, match="does not have"):
        upm.rerun(upm.describe(falcon.fix(B=1)), model=model)


def test_rerun_repeats_warnings_about_the_file(write):
    with pytest.warns(upm.ModelWarning):
        first = upm.describe(upm.load(write("m.csv", "é,b\n0,2\n0.5,0.3", "cp1252")))
    with pytest.warns(upm.ModelWarning):
        assert upm.rerun(first).warnings == first.warnings


def test_a_jump_or_a_hole_spoils_a_proof_by_slopes(quiet):
    limited = {"value": 0, "limits": [0, 40]}
    jumped = upm.boundary(scalar("0.8 + 0.8 * dgamma(T - 12, 1, 0.5)", T=limited), solve_for="T")
    assert_allclose(jumped.all_crossings, [12, 12 + 2 * np.log(2)])
    holed = scalar("0.5 + 0.01 * h + k * sqrt(abs(h - 20) - 3)", h=limited, k=0)
    assert upm.boundary(holed, solve_for="h").undefined == "h from 17 to 23"


def test_a_loose_enclosure_does_not_make_no_level(quiet, monkeypatch):
    enclose = ProgramMatrix.enclose
    monkeypatch.setattr(ProgramMatrix, "enclose", lambda *x: (enclose(*x)[0], enclose(*x)[1] + 1))
    monkeypatch.setattr(ProgramMatrix, "enclose_slopes", lambda *_: None)
    model = scalar("0.5 * a + 0.1 * h", a=UNIT, h={"value": 0, "limits": [0, 1]})
    monkeypatch.setattr(ProgramMatrix, "enclosure_cost", 1e4)
    result = upm.decide(model, lever="h", want="decline", confidence=1)
    assert (result.outcome, result.basis) == ("any", "searched")


def test_an_equation_keeps_the_shares_together_and_names_its_region():
    shares = [{"counts": {"stay": 12, "grow": 9, "die": 2}}]
    model = upm.matrix_model([["stay", 0.3], ["grow", 0.5]], dirichlet=shares)
    result = upm.equation(model, solve_for="grow", over=["grow"])
    assert "stay" in result.solution and "grow from 0 to 1" in result.notes


@pytest.mark.parametrize(("norm", "exact"), [(1, 0.2), (2, 0.02**0.5), (np.inf, 0.1)])
@pytest.mark.parametrize("names", ["abc", "cab", "bca"])
def test_every_share_that_is_used_counts_in_a_distance(norm, exact, names):
    formula = "1.1 + {} + 0 * {} - {}".format(*names)
    model = upm.matrix_model([[formula]], dirichlet=[{"counts": dict.fromkeys("abc", 9)}])
    assert_allclose(upm.distance(model, norm=norm).distance, exact / 2, rtol=1e-6)


def test_a_temperature_is_not_compared_with_rates():
    rows = [[0, "f * (T - 8) / 12"], ["s * (1 - h)", "p"]]
    model = upm.matrix_model(rows, parameters={"f": 1, "T": 20, "s": 0.4, "h": 0.1, "p": 0.6})
    assert verdict(upm.describe(model))[1].startswith("Leaving out T, whose")


@pytest.mark.parametrize("line", ["0.1 + 0.04 * T", "-0.61 + T / 20 + 0.1 * T", "0.09 * T - 0.4"])
def test_a_covariate_in_a_line_is_not_compared_with_rates(line):
    model = upm.matrix_model(
        [[0, "0.5 * f"], [line, "0.1 + s"]], parameters={"f": 2, "s": 0.4, "T": 10}
    )
    assert upm.describe(model)["scale"].values.tolist() == ["natural", "natural", "link"]


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: upm.decide(model, lever="boost"),
        lambda model: upm.tipping(model, over=["boost"]),
        lambda model: upm.distance(model, over=["boost"]),
        lambda model: upm.boundary(model, solve_for="boost"),
    ],
)
@pytest.mark.parametrize(
    "text",
    [
        "leslie.classes = [{survival = '0.7*boost'}, {survival = '0.5*boost', fertility = 'f'}]",
        "matrix.rows = [[0, 'f', 0], ['0.7 * boost', '0.3 * boost', 0], [0, '0.5 * boost', 0]]",
        "[states.plant]\ndomain = [-6, 6]\nmesh = 40\n[[transitions]]\nfrom = 'plant'\n"
        "to = 'plant'\nkind = 'survival'\nkernel = 'boost * invlogit(x + f) * dnorm(y, 0.5, 1)'",
    ],
)
@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_an_answer_at_which_more_than_all_survive_is_questioned(ask, text):
    model = upm.loads("parameters = {boost = {value = 1, limits = [1, 3]}, f = 0.25}\n" + text)
    assert "No more than all can survive" in ask(model).attrs["warnings"]


@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_a_level_at_which_some_draws_survive_too_well_is_questioned():
    classes = [{"survival": "s * boost"}, {"survival": 0.5, "fertility": 0.6}]
    parameters = {"boost": {"value": 1, "limits": [1, 2]}, "s": {"interval": [0.5, 0.7]}}
    found = upm.decide(
        upm.leslie_model(classes, parameters=parameters), lever="boost", confidence=0.9
    )
    assert_allclose(found.level, 0.5 / 0.6 / 0.52, rtol=1e-6)
    assert "At boost = 1.60256: Survival in column 1" in found.attrs["warnings"]


@pytest.mark.parametrize("line", ["b0 + b1 * T", "1 - b1 * T", "b0 + 0.004 * T^2"])
def test_a_line_that_looks_like_rates_is_ranked_only_on_a_condition(line):
    def described(heat):
        parameters = {"b0": 0.3, "b1": 0.04, "T": heat, "s": 0.1}
        return said(upm.describe(upm.matrix_model([[0, line], [0.4, "s"]], parameters=parameters)))

    assert "T is a rate. A coefficient, or a covariate" in described(20)
    assert "Leaving out T," in described({"value": 20, "unit": "°C"})


@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_survivorship_above_1_before_breeding_is_questioned():
    model = upm.renewal_model(
        max_age=80,
        survivorship="hatch * exp(-0.3 * a)",
        not_yet_breeding="exp(-2 * max(a - 4, 0))",
        maternity=0.85,
        parameters={"hatch": {"interval": [0.6, 1.1], "limits": [0, 2]}},
    )
    assert "in about 20% of the draws" in upm.propagate(model, n=64, seed=1).attrs["warnings"]
    assert "where survivorship starts above 1" in upm.tipping(model).attrs["warnings"]


def test_a_mean_under_a_heavy_tail_has_no_error():
    def spread(sd):
        parameters = {"x": stats.norm(0, sd), "h": 1}
        return upm.matrix_model(
            [["h * exp(x)"]], parameters=parameters, scenarios={"less": {"h": 0.5}}
        )

    light, heavy = (upm.propagate(spread(sd), seed=1) for sd in (0.5, 3))
    assert abs(light.growth_mean - np.exp(0.125)) < 3 * light.growth_mean_error
    assert np.isnan(heavy.growth_mean_error)
    assert "far above that of the draws" in heavy.notes
    assert "on average" not in said(upm.scenarios(spread(3), seed=1))


def test_a_guarantee_from_joint_draws_names_their_range():
    model = upm.matrix_model([["f"]], draws={"f": np.linspace(1.1, 1.3, 20)})
    assert "guarantees growth (within the range of the 20 joint draws)" in said(upm.bounds(model))


def test_a_tipping_value_is_told_from_the_nominal_one_and_from_1():
    assert "from 0.99999 to 1" in said(
        upm.tipping(upm.matrix_model([["s"]], parameters={"s": 0.99999}))
    )
    model = upm.matrix_model([["1e5 * (1 - h)"]], parameters={"h": {"value": 0, "limits": [0, 1]}})
    assert "from 0 to 0.99999" in said(upm.tipping(model))


def test_tipping_does_not_set_a_coefficient_beside_a_rate():
    model = upm.matrix_model([["f * exp(b - 100)"]], parameters={"b": 100, "f": 1.2})
    found = upm.tipping(model)
    assert "if f fell from 1.2 to 1, or if b" in said(found)
    assert "Not shown: 1 parameter" in upm.plot.tipping(found).get_xlabel()


@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_a_small_change_in_a_slow_life_cycle_can_move_the_answer():
    def tipped(max_age):
        model = upm.renewal_model(
            max_age=max_age,
            survivorship="exp(-0.006 * a)",
            not_yet_breeding="exp(-0.2 * max(a - 60, 0))",
            maternity="(1 - h) * 0.016",
            parameters={"h": {"value": 0, "limits": [0, 1]}},
        )
        return upm.tipping(model)

    short, long = tipped(450), tipped(1500)
    assert long.tipping_value / short.tipping_value > 1.1
    assert "max_age" in short.attrs["warnings"]
    assert "max_age" not in long.attrs["warnings"]


@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_draws_of_a_kernel_in_which_more_than_all_survive():
    model = upm.loads(
        "parameters.s = {interval = [0.8, 1.1]}\nstates.p = {domain = [-2, 9], mesh = 40}\n"
        "transitions = [{from = 'p', to = 'p', kind = 'survival', "
        "kernel = 's * dnorm(y, 1 + 0.7 * x, 0.6)'}]"
    )
    assert "In some draws more than all survive" in upm.check(model).attrs["warnings"]


def test_a_distance_says_what_it_held_and_where_its_ranges_end():
    rates = {"a": {"interval": [1.04, 1.1]}, "b": {"interval": [0.9, 1.1]}}
    model = upm.matrix_model([["a * b"]], parameters=rates)
    assert "with 1 other uncertain parameter held" in said(upm.distance(model, over=["a"]))
    assert "no one parameter of the 1 tried" in said(upm.tipping(model, over=["a"]))
    drawn = upm.matrix_model([["f"]], draws={"f": np.linspace(1.1, 1.3, 20)})
    for found in (upm.distance(drawn), upm.tipping(drawn), upm.boundary(drawn, solve_for="f")):
        assert "within the range of the 20 joint draws" in said(found)


def test_a_derived_column_of_the_draws_changes_no_rank():
    rng = np.random.default_rng(3)
    draws = {"s": rng.beta(40, 14, 500), "f": rng.lognormal(-0.6, 0.08, 500)}
    more = draws | {"R0": 0.5 * draws["f"] / (1 - draws["s"])}
    right = upm.sensitivity(upm.matrix_model([[0, "f"], [0.5, "s"]], draws=draws), method="prcc")
    for model in (
        upm.matrix_model([[0, "f"], [0.5, "s"]], draws=more),
        upm.function_model(lambda s, f, **_: [[0, f], [0.5, s]], draws=more),
    ):
        found = upm.sensitivity(model, method="prcc")
        assert_allclose(found.prcc[:2], right.prcc)
        assert found.is_used.values.tolist() == [1, 1, 0]


@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_a_small_level_far_from_the_nominal_one_is_checked_too():
    model = upm.renewal_model(
        max_age=450,
        survivorship="exp(-(0.005 + cut) * a)",
        not_yet_breeding="exp(-0.2 * max(a - 60, 0))",
        maternity=0.0095,
        parameters={"cut": {"value": 0.05, "limits": [0, 0.2]}},
    )
    assert "Where this answer lies" in upm.tipping(model).attrs["warnings"]


def test_a_survival_less_a_harvest_is_still_a_rate():
    model = upm.matrix_model(
        [[0, "f"], [0.3, "s - h"]], parameters={"f": 0.5, "s": 0.92, "h": 0.05}
    )
    assert said(upm.describe(model)).endswith("matters most in s.")


def test_corners_of_joint_draws_are_said_to_be_undrawn(quiet):
    s = np.linspace(0.3, 0.9, 60)
    model = upm.matrix_model([["s + f"]], draws={"s": s, "f": 1.1 - s})  # every row grows
    assert verdict(upm.bounds(model))[1].endswith("in any combination, drawn or not).")


def test_a_rerun_keeps_the_names_of_stages(quiet):
    ours = upm.matrix_model([[0, 2], [0.1, 0.9]], stages=["seed", "adult"])
    other = upm.matrix_model([[0.9, 0.1], [2, 0]], stages=["adult", "seed"])
    course = upm.transient(ours, initial={"adult": 100}, steps=10)
    assert_allclose(upm.rerun(course, model=other).population, course.population)
    change = upm.transfer_function(ours, d={"seed": 1}, e="adult")
    assert_allclose(upm.rerun(change, model=other).change_at_target, -1)


def test_answers_that_need_more_than_all_to_survive(quiet):
    parts = {"survival": [[0, 0], [0.6, "s * k"]], "reproduction": [[0, 0.02], [0, 0]]}
    lever = {"value": 1, "limits": [1, 1.2]}
    model = upm.matrix_model(**parts, parameters={"s": {"interval": [0.7, 0.9]}, "k": lever})
    assert "At k = 1.2: Survival" in upm.decide(model, lever="k", seed=1).warnings
    assert "sums to 10." in upm.transfer_function(model, d="2", e="1").warnings


def test_a_coefficient_that_is_only_dragged_along_takes_no_blame(quiet):
    fit = {"estimates": {"b0": 1, "b1": 0}, "covariance": [[0.04, -0.018], [-0.018, 0.01]]}
    model = upm.matrix_model(
        [["exp(b0 + x)"]], regressions=[fit], parameters={"x": stats.norm(0, 0.1)}
    )
    shares = upm.rare_probability(model, seed=1).share.sel(parameter=["b0", "b1", "x"])
    assert_allclose(shares, [0.8, 0, 0.2], atol=2e-3)


def test_a_lever_that_is_tiny_or_does_nothing(quiet):
    dose = {"value": 0, "limits": [0, 5e-8]}
    model = scalar("1.5 + sqrt(s * (1 - x / 2e-8))", s=UNIT, x=dose, idle=dose)
    assert "from 0 to 2e-08" in said(upm.decide(model, lever="x", seed=1))
    assert "never uses idle" in upm.decide(model, lever="idle", seed=1).warnings
    assert "never uses idle" in upm.scenarios(model, scenarios={"a": {"idle": 1e-8}}).warnings


def test_a_difference_on_joint_draws_is_said_to_be_theirs():
    model = upm.matrix_model([["s"]], draws={"s": np.linspace(0.8, 1.1, 20)})
    assert "in 95% of the joint draws" in said(upm.scenarios(model, scenarios={"a": {"s": 1}}))


def test_the_range_of_joint_draws_is_not_called_a_levers_limits(quiet):
    model = upm.matrix_model(
        [["s + f"]], draws={"s": np.linspace(0.3, 0.5, 40), "f": np.linspace(0.1, 0.2, 40)}
    )
    assert "(the range of its joint draws)" in said(upm.decide(model, lever="f"))


def test_the_coefficients_that_tip_are_named_in_any_order():
    sds = {"a": 0.01, "b": 0.02, "c": 0.03, "d": 0.5}
    specs = [(name, stats.norm(0.1, sd)) for name, sd in sds.items()]
    models = (scalar("exp(a + b + c + d - 0.3)", **dict(x)) for x in (specs, specs[::-1]))
    first, second = (said(upm.tipping(model)) for model in models)
    assert first == second and "if d fell" in first.split(", or")[0] and "1 more" in first


def test_the_blame_of_others_does_not_depend_on_centring(quiet):
    for centre in (0, 20):
        shift = np.array([[1, -centre], [0, 1]])
        covariance = (shift @ np.diag([0.02, 0.005]) @ shift.T).tolist()
        fit = {"estimates": {"b0": 1, "b1": 0}, "covariance": covariance}
        entry, x = f"exp(b0 + {centre + 2} * b1 + x)", stats.norm(0, 0.1)
        model = upm.matrix_model([[entry]], regressions=[fit], parameters={"x": x})
        assert_allclose(
            upm.rare_probability(model, seed=1).share.sel(parameter="x"), 0.2, atol=2e-3
        )


def test_a_rare_chance_that_is_partly_survival_above_one(quiet):
    parts = {"survival": [[0, 0], [0.3, "s"]], "reproduction": [[0, 0.012], [0, 0]]}
    model = upm.matrix_model(**parts, parameters={"s": stats.norm(0.9, 0.022)})
    assert "No more than all can survive" in upm.rare_probability(model, seed=1).warnings
    assert "No more than all can survive" in upm.compare(model, seed=1).warnings


def test_a_small_chance_is_checked_where_it_really_lies(quiet):
    rates = {"stay": stats.norm(0.6, 0.02), "grow": stats.norm(0.28, 0.02)}
    parts = {"survival": [["stay", 0], ["grow", 0]], "reproduction": [[0, 1], [0, 0]]}
    assert (
        "No more than all"
        in upm.compare(upm.matrix_model(**parts, parameters=rates), seed=1).warnings
    )
    fit = {"estimates": {"b0": 0.2, "b1": 0.06}, "covariance": [[0.0404, -0.004], [-0.004, 0.0004]]}
    parts = {"survival": [[0, 0], [0.3, "b0 + 10 * b1"]], "reproduction": [[0, 0.45], [0, 0]]}
    result = upm.compare(upm.matrix_model(**parts, regressions=[fit]), seed=1)
    assert result.p_boundary < 0.01 and result.warnings == ""


def test_the_draws_are_checked_where_a_probability_is_greatest(quiet):
    parts = {"survival": [[0, 0], [0.3, "s * k"]], "reproduction": [[0, 0.01], [0, 0]]}
    rates = {"s": stats.beta(80, 20), "k": {"value": 1, "interval": [0.2, 1.1]}}
    model = upm.matrix_model(**parts, parameters=rates)
    said = upm.probability_bounds(model, seed=1).warnings
    assert "At the greatest probability: Survival in column 2" in said


def test_a_crossing_is_where_lambda_comes_to_rest_at_the_target():
    model = scalar("min(f, 1) + max(f - 2, 0)", f={"value": 0.5, "limits": [0, 3]})
    assert_allclose(upm.boundary(model, solve_for="f").boundary, 1)
    assert_allclose(upm.tipping(model.fix(f=2.5)).tipping_value, 2)
    drawn = scalar("min(f, 1) + max(f - 2, 0)", f=stats.uniform(0, 3))
    assert_allclose(upm.probability_bounds(drawn, seed=1).p_high, 1 / 3)


def test_the_error_of_a_skewed_mean_covers(quiet):
    rates = {
        "seeds": {"dist": "lognormal", "mean": 100, "sd": 133},
        "share": {"dist": "lognormal", "mean": 0.006, "sd": 0.006},
    }
    model = upm.matrix_model([["0.3 + seeds * share"]], parameters=rates)
    runs = [upm.propagate(model, seed=seed) for seed in range(100)]
    assert sum(abs(x.growth_mean - 0.9) > 2 * x.growth_mean_error for x in runs) <= 6


def test_a_scenario_that_acts_in_few_draws_says_so():
    rates = {"s": {"dist": "normal", "mean": 0.7, "sd": 0.02}, "floor": 0}
    model = upm.matrix_model([["max(s, floor)"]], parameters=rates)
    found = upm.scenarios(model, scenarios={"rescue": {"floor": 0.63}}, seed=1)
    assert "rescue changes λ in fewer than 10" in found.notes


def test_a_scenario_that_sets_an_uncertain_rate_is_said_to_make_it_certain(falcon):
    result = upm.scenarios(falcon, scenarios={"worse": {"S2": 0.78}}, seed=1)
    assert "sets S2 also takes away its uncertainty" in result.notes


def test_a_gain_below_the_error_of_the_growth_rate_is_given_no_chance(falcon):
    said = verdict(upm.scenarios(falcon, scenarios={"slight": {"h": 1e-11}}, seed=1))[1]
    assert "by under" in said
    assert "chance" not in said


@pytest.mark.parametrize("analysis", [upm.bounds, upm.probability_bounds])
def test_nothing_is_guaranteed_where_nothing_is_uncertain(analysis):
    said = " ".join(verdict(analysis(upm.matrix_model([[0, 2], [0.4, 0.8]]))))
    assert "No parameter is uncertain" in said
    assert "guarantee" not in said
    assert "100%" not in said
