"""Warnings about the mesh, the domain, lifelong classes, the last age, the step and max_age."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import uncertain_pm as upm
from uncertain_pm import limits

pytestmark = pytest.mark.usefixtures("quiet")


def model(state, survival, births, parameters=None, **more):
    steps = [
        {"from": "p", "to": "p", "kind": kind, "kernel": kernel, **more}
        for kind, kernel in (("survival", survival), ("reproduction", births))
    ]
    return upm.integral_model({"p": state}, steps, parameters=parameters)


def sizes(low, high, mesh=60):
    return {"domain": [low, high], "mesh": mesh}


def said(model, **options):
    return upm.describe(model, **options).attrs["warnings"]


def number(pattern, text):
    found = re.search(pattern.replace("#", r"(\d+\.?\d*)"), text)
    assert found, text
    return float(found[1])


def by_hand(low, high, mesh, survival, births):
    """λ and R0, by LAPACK."""
    width = (high - low) / mesh
    x = low + width * (np.arange(mesh) + 0.5)
    U, F = (kernel(x[:, None], x) * width for kernel in (survival, births))
    return [
        np.abs(np.linalg.eigvals(A)).max() for A in (U + F, F @ np.linalg.inv(np.eye(mesh) - U))
    ]


def test_r0_is_checked_where_lambda_is_right():
    text = said(
        model(sizes(0, 10), "0.95 * dnorm(y, 0.6 + 0.97 * x, 0.3)", "0.15 * x * dnorm(y, 1.5, 0.3)")
    )
    _, lifetime = by_hand(
        0,
        15,
        90,
        lambda y, x: 0.95 * stats.norm.pdf(y, 0.6 + 0.97 * x, 0.3),
        lambda y, x: 0.15 * x * stats.norm.pdf(y, 1.5, 0.3),
    )
    assert_allclose(
        number(r"R0 is .*, but # with a domain of \[0, 15\]", text), lifetime, rtol=1e-4
    )
    assert "λ is" not in text


def test_an_end_is_moved_as_far_as_the_formulas_are_defined():
    survival = "invlogit(0.5 + 0.6 * log(x)) * dnorm(y, 1 + 0.85 * x, 0.8)"
    text = said(model(sizes(2, 20, 90), survival, "0.07 * x * dnorm(y, 2, 0.5)"))
    low = number(r"λ is .* domain of \[#, 20\].*the verdict changes", text)
    rate, _ = by_hand(
        low,
        20,
        round((20 - low) / 0.2),
        lambda y, x: special.expit(0.5 + 0.6 * np.log(x)) * stats.norm.pdf(y, 1 + 0.85 * x, 0.8),
        lambda y, x: 0.07 * x * stats.norm.pdf(y, 2, 0.5),
    )
    assert_allclose(number("λ is .*, but #", text), rate, atol=5e-6)


def test_an_end_that_cannot_be_moved_is_a_warning_only_if_any_pass_it():
    def text(mean, **more):
        births = f"0.4 * dnorm(y, {mean}, 0.5) * x^0.01"
        return said(model(sizes(0, 10), "0.9 * dnorm(y, 5, 0.5)", births, **more))

    assert "lower end of the domain of p could not be checked" in text(1.4)
    assert "Widen" not in text(1.4)
    assert text(4) == text(1.4, eviction="clamp") == ""


def test_a_flow_that_leaps_past_the_wider_domain():
    survival = "0.5 * dnorm(y, 5, 0.5) + 0.3 * dnorm(y, 100, 1)"
    text = said(model(sizes(0, 10), survival, "0.3 * dnorm(y, 5, 0.5)"))
    assert re.search(r"0\.80000, but 1\.10000 .* upper end kept there: the verdict changes", text)


@pytest.mark.parametrize(
    ("divisor", "low", "high"),
    [
        ("/ (1 - pnorm(0, 3, 2))", 0, np.inf),
        ("/ pnorm(3 / 2)", 0, np.inf),
        ("* pnorm(3 / 2)^-1", 0, np.inf),
        ("/ 0.93319", 0, np.inf),
        ("/ (1 - pnorm(-1, 3 + 0 * x, 2))", -1, np.inf),
        ("/ pnorm(7, 3, 2)", -np.inf, 7),
        ("/ (pnorm(7, 3, 2) - pnorm(0, 3, 2))", 0, 7),
        ("/ pnorm(1 + x)", -np.inf, np.inf),
    ],
)
def test_a_divisor_closes_only_the_end_that_it_truncates(divisor, low, high):
    result = upm.describe(model(sizes(0, 7, 140), "0 * dnorm(y)", f"dnorm(y, 3, 2) {divisor}"))
    cdf = stats.norm(3, 2).cdf
    assert_allclose(result.evicted[1], 1 - (cdf(7) - cdf(0)) / (cdf(high) - cdf(low)), atol=1e-5)
    assert ("[-3.5, 7]" in result.attrs["warnings"]) == (low < 0)
    assert ("[0, 10.5]" in result.attrs["warnings"]) == (high > 7)


@pytest.mark.parametrize("divisor", ["(1 - pnorm(0, 3, 2))", "pnorm(3 / 2)"])
def test_symmetry_does_not_close_the_wrong_end(divisor):
    assert "[0, 9]" in said(model(sizes(0, 6), "0 * dnorm(y)", f"dnorm(y, 3, 2) / {divisor}"))


def test_the_ends_of_two_states_are_also_moved_together():
    """Only large seedlings make large adults, and only those breed."""
    steps = [
        ("young", "adult", "survival", "0.9 * dnorm(y, x, 0.1)"),
        ("adult", "young", "reproduction", "(1 + 1000 * max(x - 6.8, 0)) * dnorm(y, 4, 0.8)"),
    ]
    steps = [dict(zip(("from", "to", "kind", "kernel"), step, strict=True)) for step in steps]
    text = said(upm.integral_model({"young": sizes(0, 6), "adult": sizes(0, 6)}, steps))
    assert re.search(r"λ is .*\[0, 9\] for young.* \[0, 9\] for adult", text)


def test_lifelong_classes():
    def text(classes):
        state = {"lifelong": {"dist": "normal", "mean": 0, "sd": 1, "classes": classes}}
        return said(model(state, "0", "0.4 * exp(1.5 * q)"))

    assert_allclose(number("but # with 5 lifelong", text(2)), 0.4 * np.exp(1.125), rtol=3e-3)
    assert "the verdict changes. Use more, such as classes = 5" in text(2)
    assert text(9) == text(limits.CLASSES) == ""


def test_the_last_age():
    text = said(model({"ages": [0, 4]}, "0.8", "0.25"))
    longer = np.roots([1, *-0.25 * 0.8 ** np.arange(10)]).real.max()
    assert_allclose(number("λ is .*, but # with ages up to 9", text), longer, atol=5e-6)
    assert said(model({"ages": [0, 4], "last_age": "stays"}, "0.8", "0.25")) == ""
    assert said(model({"ages": [0, 4]}, "0.8 - 0.2 * a", "0.25")) == ""


def test_the_words_are_true():
    leaky = model({"ages": [0, 4]}, "0.8", "0.25")  # λ is 0.943, or 1.032 with twice the ages
    assert "the verdict changes" in said(leaky)
    assert "could change the verdict" in said(leaky, target=1.08)
    for target in (0.93, 2):
        assert "λ is" in said(leaky, target=target)
        assert "verdict" not in said(leaky, target=target)


def test_small_changes_add_up():
    leaky = model(sizes(0, 6), "0 * dnorm(y)", "dnorm(y, 3, 1)")  # each end loses 0.00135
    assert "verdict" not in said(leaky, target=1.01)
    three = model(sizes(0, 6) | {"ages": [0, 7]}, "0.5 * dnorm(y, 3, 1)", "0.5 * dnorm(y, 3, 1)")
    text = said(three, target=three.growth_rate() + 0.0043)
    assert re.search("both more ages .*could change the verdict", text)
    # One state loses at its lower end, one at its upper end, and one has a coarse mesh.
    ring = [("a", "b"), ("b", "c"), ("c", "a")]
    domains = {"a": sizes(0, 12), "b": sizes(-6, 6), "c": sizes(-6, 12, 18)}
    steps = [
        {"from": x, "to": y, "kind": "reproduction", "kernel": "dnorm(y, 3, 1)"} for x, y in ring
    ]
    steps[1]["kernel"] = "dnorm(y, 3, 0.6)"
    leaky = upm.integral_model(domains, steps)
    assert "add up to" in said(leaky, target=leaky.growth_rate() + 0.0012)


def test_advice_keeps_within_the_limits(monkeypatch):
    narrow = ("0.8 * dnorm(y, 2.5 + 0.5 * x, 0.03)", "0.25 * dnorm(y, 3, 0.5)")
    monkeypatch.setattr(limits, "MESH", 40)
    text = said(model(sizes(0, 6, 40), *narrow))
    assert "half as fine" in text and "mesh =" not in text
    text = said(model(sizes(0, 6, 40), "0.8 * dnorm(y, 2.5 + 0.5 * x, 1)", narrow[1]))
    assert_allclose(number(r"λ is .*, but # with .*coarser mesh", text), 1.05, atol=2e-3)
    assert "wider cells" in text


def test_eviction_is_not_advised_where_it_is_set():
    kernels = "0.8 * dnorm(y, 2.5 + 0.6 * x, 1)", "0.01 * x^2 * dnorm(y, 3, 0.5)"
    text = said(model(sizes(0, 6), *kernels, eviction="clamp"))
    assert "Widen" in text and "eviction" not in text


def test_eviction_is_not_advised_where_it_would_be_refused():
    text = said(model(sizes(0, 6), "0.5 * exp(-y)", "0.1 * y"))
    assert "dies away" in text and "eviction on [[" not in text


def renewal(max_age, survivorship="exp(-0.05 * a)", maternity="0.08", more=""):
    return upm.loads(
        f'[renewal]\nmax_age = {max_age}\nsurvivorship = "{survivorship}"\n{more}\n'
        f'not_yet_breeding = "exp(-max(a - 2, 0))"\nmaternity = "{maternity}"'
    )


def test_max_age():
    text = said(renewal(20))

    def offspring(rate):
        def births(a):
            return 0.08 * np.exp(-(0.05 + rate) * a) * (1 - np.exp(2 - a))

        return integrate.quad(births, 2, number("max_age = #", text))[0]

    rate = np.exp(optimize.brentq(lambda rate: offspring(rate) - 1, -1, 1))
    assert_allclose(number("λ is .*, but # with max_age.*verdict changes", text), rate, atol=1e-5)
    assert_allclose(number("R0 is .*, but # with max_age", text), offspring(0), rtol=1e-4)
    assert said(renewal(200)) == said(renewal(20, "1 - a / 20")) == ""
    assert "max_age" in said(renewal(20, maternity="0.08 + 0 * sqrt(20 - a)"))


@pytest.mark.parametrize("cells", [10, 1500, limits.RENEWAL_CELLS])
def test_the_step_that_is_advised_is_allowed(cells):
    sharp = {"maternity": "300 * exp(-100 * r)"}
    text = said(renewal(200, more=f"step = {200 / cells}", **sharp))
    assert "a step half as long" in text
    if cells == limits.RENEWAL_CELLS:
        assert "as short as the limit allows" in text
    else:
        renewal(200, more=f"step = {number('step = #', text)}", **sharp)


@pytest.mark.parametrize("name", ["soay", "ligustrum", "aphid"])
def test_sound_examples_give_no_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error", upm.ModelWarning)
        upm.describe(upm.example(name))


def test_a_small_loss_in_each_step_is_warned_of_in_a_long_course():
    # Survival is 0.9 at every size, of which 0.54% leave the domain in each step.
    step = {"from": "p", "to": "p", "kind": "survival", "kernel": "0.9 * dnorm(y)"}
    births = step | {"kind": "reproduction", "kernel": "0.3 * dnorm(y, 0, 0.5)"}
    model = upm.integral_model({"p": {"domain": [-8, 2.55], "mesh": 60}}, [step, births])
    assert not upm.transient(model, steps=5).warnings
    with pytest.warns(upm.ModelWarning, match=r"after 100 steps is about 1\.49 times"):
        upm.transient(model, steps=100)


def shifted(top=4, **more):
    """Plants settle at the size g / 0.3, which leaves the domain once g is high."""
    grow = {
        "from": "p",
        "to": "p",
        "kind": "survival",
        "kernel": "0.7 * dnorm(y, g + 0.7 * x, 0.5)",
    }
    breed = grow | {"kind": "reproduction", "kernel": "f * exp(0.4 * x) * dnorm(y, 0, 0.5)"}
    parameters = {"g": {"value": 0.5, "limits": [0, top]}, "f": more.pop("f", 0.012)}
    states = {"p": {"domain": [-3, 8], "mesh": 44}}
    return upm.integral_model(states, [grow, breed], parameters=parameters, **more)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda: upm.boundary(shifted(), solve_for="g"),
        lambda: upm.tipping(shifted(), over=["g"]),
        lambda: upm.distance(shifted(), over=["g"]),
        lambda: upm.scenarios(shifted(scenarios={"fed": {"g": 4}})),
        lambda: upm.boundary(shifted(5, f=0.1), solve_for="g"),  # a second, false crossing
        lambda: upm.decide(shifted(5, f=0.1), lever="g"),
    ],
)
def test_the_domain_is_checked_wherever_an_answer_rests(analyse, quiet):
    assert "with a domain of" in analyse().warnings


def test_staying_at_the_last_age_is_checked_if_rates_depend_on_age():
    def model(age):
        survive = {
            "from": "p",
            "to": "p",
            "kind": "survival",
            "kernel": f"invlogit(4 - 0.4 * {age})",
        }
        breed = survive | {"kind": "reproduction", "kernel": "0.12"}
        return upm.integral_model({"p": {"ages": [0, 4], "last_age": "stays"}}, [survive, breed])

    with pytest.warns(upm.ModelWarning, match=r"the verdict changes.*min\(a, 4\)"):
        model("a")
    assert not upm.describe(model("min(a, 4)")).warnings


def test_a_step_whose_error_falls_slowly(quiet):
    rates = {"survivorship": "exp(-0.15 * a)", "not_yet_breeding": "exp(-max(a - 2, 0))"}
    model = upm.renewal_model(
        max_age=40, step=0.1, maternity="1.795 * dgamma(r, 0.5, 0.5)", **rates
    )
    # With s = r + 0.15, the Laplace transforms of onset and of maternity multiply to 1.
    s = optimize.brentq(lambda s: 1.795 * np.exp(-2 * s) / (1 + s) / np.sqrt(1 + 2 * s) - 1, 0, 1)
    result = upm.describe(model)
    assert result.step_error == pytest.approx(np.exp(s - 0.15) - float(result.growth_rate), rel=0.1)
    assert "the verdict changes" in result.warnings


@pytest.mark.parametrize(("steep", "edge"), [(10, 1.6), (30, 1.3), (30, 0.4), (10, 0.2)])
def test_a_threshold_between_lifelong_classes(steep, edge):
    share = stats.norm.expect(lambda q: special.expit(steep * (q - edge)), lb=edge - 4, ub=8)
    state = {"lifelong": {"dist": "normal", "mean": 0, "sd": 1}}
    text = said(model(state, "0", f"{1.003 / share} * invlogit({steep} * (q - {edge}))"))
    assert "lifelong classes" in text
    if "closely spaced" in text:
        assert_allclose(number("λ is .*, but # with 100 closely", text), 1.003, atol=2e-3)


def test_nothing_is_said_of_values_far_beyond_a_distribution_that_crosses():
    assert "p2 = -" not in upm.boundary(upm.example("onopordum"), solve_for="p2").warnings


TREES = "0.9 * dnorm(y, x + 1, 0.8)", "0.08 * max(x, 0) * dnorm(y, 2, 0.6)"


def test_a_start_near_an_end_that_lambda_does_not_feel():
    short, long = (model(sizes(-2, top, 2 * top + 4), *TREES) for top in (50, 100))
    asked = {"initial": {"p": "100 * dnorm(x, 46, 1)"}, "steps": 20}
    ours, right = (upm.transient(each, **asked) for each in (short, long))
    ratio = float(right.population[-1] / ours.population[-1])
    assert_allclose(number("is about # times", ours.warnings), ratio, rtol=5e-3)
    assert right.warnings == ""
    assert upm.rerun(ours, model=long).population.equals(right.population)
    old = upm.transient(model({"ages": [1, 20]}, "0.9", "0.35"), initial={"p, age 18": 100})
    assert "With ages up to 40" in old.warnings
    brief = upm.transient(short, **asked | {"steps": 2})
    assert_allclose(number("inertia is .*, but # with", brief.warnings), right.inertia, rtol=1e-3)


@pytest.mark.parametrize(
    ("amount", "words"),
    [
        (100, "spread evenly"),
        ("2", "spread evenly"),
        ("100 * dnorm(x, 50, 1)", "only the 50 individuals within"),
        ("100 * dnorm(x, 900, 300)", "reaches beyond the domain"),
        ("100 * dnorm(x, 10, 0.1)", "holds 100 individuals, but 17.5"),
    ],
)
def test_a_start_that_rests_on_the_domain_or_the_mesh(amount, words):
    assert words in upm.transient(model(sizes(-2, 50, 104), *TREES), initial={"p": amount}).warnings


@pytest.mark.parametrize("last", [29, 30, 31])
def test_states_that_survivors_alternate_between_get_older_together(last):
    steps = [
        {"from": a, "to": b, "kind": "survival", "kernel": "0.95", "age": "continues"}
        for a, b in (("breeder", "resting"), ("resting", "breeder"))
    ]
    steps.append({"from": "breeder", "to": "breeder", "kind": "reproduction", "kernel": "0.115"})
    states = {"breeder": {"ages": [0, 30]}, "resting": {"ages": [1, last]}}
    assert re.search(
        "λ is .* for breeder, resting: the verdict", said(upm.integral_model(states, steps))
    )


def test_a_sensitivity_at_zero_takes_a_step_that_suits_its_effect():
    curves = "exp(-0.002 * a - b * a^2)", "exp(-max(a - 190, 0) / 100)", "0.02"
    keys = dict(zip(("survivorship", "not_yet_breeding", "maternity"), curves, strict=True))
    aphid = upm.renewal_model(
        **keys, max_age=1000, parameters={"b": {"value": 0, "limits": [0, 1]}}
    )
    right = (aphid.growth_rate(b=1e-11) - aphid.growth_rate()) / 1e-11
    assert_allclose(upm.describe(aphid).sensitivity, right, rtol=2e-3)


def test_a_last_age_and_an_end_that_hide_each_other():
    state = sizes(0, 21, 63) | {"ages": [1, 20]}
    text = said(model(state, "0.92 * dnorm(y, x + 1, 0.25)", "0.008 * x * dnorm(y, 1.5, 0.25)"))
    assert re.search("λ is 0.96.* with both more ages and a wider domain", text)


def test_a_rare_chance_feels_a_small_change():
    curves = {"survivorship": "exp(-0.05 * a)", "not_yet_breeding": "exp(-0.5 * max(a - 5, 0))"}
    rate = {"dist": "lognormal", "mean": 0.085, "sd": 0.004}
    bird = upm.renewal_model(**curves, maternity="c", max_age=130, parameters={"c": rate})
    assert "max_age" in upm.rare_probability(bird, n=500, seed=1).warnings


def test_a_last_age_that_the_next_state_hides():
    moves = [("rosette", "rosette", "0.6"), ("rosette", "flowering", "0.2")]
    steps = [
        {"from": a, "to": b, "kind": "survival", "kernel": k, "age": "continues"}
        for a, b, k in moves
    ]
    steps.append({"from": "flowering", "to": "rosette", "kind": "reproduction", "kernel": "2.04"})
    states = {"rosette": {"ages": [0, 6]}, "flowering": {"ages": [1, 7]}}
    assert "rosette, flowering: the verdict changes" in said(upm.integral_model(states, steps))


def test_a_start_that_outgrows_the_domain_only_in_some_draws():
    growth = {"g": {"interval": [0.2, 1.8]}}
    short, long = (
        model(sizes(-2, top, 2 * top + 4), "0.9 * dnorm(y, x + g, 0.8)", TREES[1], growth)
        for top in (60, 90)
    )
    asked = {"initial": {"p": "100 * dnorm(x, 50, 1.5)"}, "steps": 8, "n": 64, "seed": 1}
    assert "In some draws, with a domain of" in upm.transient(short, **asked).warnings
    assert upm.transient(long, **asked).warnings == ""


def test_a_brood_that_falls_between_the_steps():
    curves = {"survivorship": "exp(-0.3 * a)", "not_yet_breeding": "exp(-5 * max(a - 2, 0))"}
    pulsed, even = (
        upm.renewal_model(**curves, maternity=births, max_age=100)
        for births in ("0.4 + dnorm(r, 0.04, 0.01)", "0.4")
    )
    assert "the rates averaged" in said(pulsed) and "the rates averaged" not in said(even)


def test_an_age_that_stays_and_is_handed_on():
    moves = [("rosette", "rosette", "0.6"), ("rosette", "flowering", "0.2")]
    steps = [
        {"from": a, "to": b, "kind": "survival", "kernel": k, "age": "continues"}
        for a, b, k in moves
    ]
    steps.append(
        {"from": "flowering", "to": "rosette", "kind": "reproduction", "kernel": "0.2 * a^2"}
    )
    stays = {"last_age": "stays"}
    states = {"rosette": {"ages": [0, 3]} | stays, "flowering": {"ages": [1, 4]} | stays}
    assert re.search("λ is .* for rosette, flowering", said(upm.integral_model(states, steps)))


def test_a_start_that_is_wholly_dropped():
    old = model({"ages": [1, 20]}, "0.9", "0.35 * max(0, min(1, 12 - a))")
    text = upm.transient(old, initial={"p, age 18": 100}, steps=3).warnings
    assert "after 3 steps is 72.9, and not 0" in text


def test_a_chain_of_states_gets_older_together():
    names = ["seed", "seedling", "rosette", "bolting", "flowering"]
    steps = [
        {"from": a, "to": b, "kind": "survival", "kernel": k, "age": "continues"}
        for a, b, k in zip(
            ["seed", *names], names, ("0.7", "0.1", "0.3", "0.6", "0.9"), strict=False
        )
    ]
    steps.append({"from": "flowering", "to": "seed", "kind": "reproduction", "kernel": "24"})
    states = {name: {"ages": [k, k + 2]} for k, name in enumerate(names)}
    assert "the verdict changes" in said(upm.integral_model(states, steps))


def test_founders_draw_their_lifelong_classes():
    survival, shares = np.array([0.5, 0.97]), np.array([0.9, 0.1])
    mixed = model({"lifelong": {"values": [0.5, 0.97], "weights": [9, 1]}}, "q", "0.15")
    gone = np.zeros(2)  # the generating function of a branching process, at 0
    for _ in range(20):
        gone = (1 - survival + survival * gone) * np.exp(0.15 * (shares @ gone - 1))
    asked = {"steps": 20, "demographic": True, "threshold": 0.5, "n": 2048, "seed": 1}
    for start, right in (({"p": 10}, (shares @ gone) ** 10), ([9, 1], gone[0] ** 9 * gone[1])):
        found = upm.transient(mixed, initial=start, **asked).p_threshold[-1]
        assert abs(found - right) < 3 * np.sqrt(right * (1 - right) / 2048)


def test_more_classes_are_not_advised_where_survival_would_pass_1():
    text = said(model({"lifelong": {"dist": "normal", "mean": 0.7, "sd": 0.06}}, "q", "0.2"))
    assert "reaches too far" in text and "Use more" not in text


def fishery(steepness):
    caught = f"0.1 * invlogit({steepness} * (x - L))"
    survival = f"0.75 * (1 - {caught}) * dnorm(y, 16 + 0.8 * x, 4)"
    births = "invlogit(0.3 * (x - 50)) * (x / 50)^3 * dnorm(y, 20, 4)"
    return model(sizes(0, 120, 50), survival, births, {"L": 60})


@pytest.mark.parametrize("steepness", [5, 500])
def test_effects_that_rest_on_the_mesh(steepness):
    assert "moves unevenly with L" in said(fishery(steepness))
    text = upm.scenarios(fishery(steepness), scenarios={"higher": {"L": 61}}).warnings
    assert "the change in λ from higher" in text and "mesh twice as fine" in text


def test_effects_that_do_not():
    assert "L" not in said(fishery(0.3))


def test_a_chance_of_decline_that_rests_on_the_last_age():
    rates = {"b": {"dist": "normal", "mean": -1, "sd": 0.5}, "h": {"value": 0, "limits": [0, 0.9]}}
    aged = model({"ages": [1, 30]}, "0.95", "exp(b) * (1 - h)", rates)
    assert "ages up to 60" in upm.compare(aged, seed=1).warnings
    assert "ages up to 60" in upm.decide(aged, lever="h", confidence=0.999, n=256, seed=1).warnings


def test_chance_fates_that_rest_on_max_age():
    curves = "exp(-0.02 * a)", "exp(-0.06 * max(a - 2, 0))", "3 * exp(-0.3 * r)"
    keys = dict(zip(("survivorship", "not_yet_breeding", "maternity"), curves, strict=True))
    found = upm.transient(upm.renewal_model(**keys, max_age=30), demographic=True, steps=5, n=16)
    assert "The chance of dying out rests on R0" in found.warnings


@pytest.mark.parametrize("limit", [3.96, 4.04])
def test_a_threshold_that_a_doubled_mesh_cuts_at_the_same_edge(limit):
    spared = f"(1 - pnorm(x, {limit}, 0.001))"
    survival = f"{spared} * invlogit(-1 + 0.5 * x) * dnorm(y, 1.6 + 0.7 * x, 0.6)"
    births = f"{spared} * 2.4 * exp(1.2 * (x - 4)) * dnorm(y, 2, 0.4)"
    assert re.search("λ is .* times as fine", said(model(sizes(0, 10, 50), survival, births)))


def test_a_sudden_loss_between_the_steps():
    def excess(r):
        def born(a):
            return 1.5 * np.exp(-(0.15 + r) * a) * (1 - np.exp(-2 * (a - 2)))

        return integrate.quad(born, 2, 3.25)[0] + 0.02 * integrate.quad(born, 3.25, 50)[0] - 1

    curves = "exp(-0.15 * a) * (1 - 0.98 * pnorm(a, 3.25, 0.001))", "exp(-2 * max(a - 2, 0))", "1.5"
    keys = dict(zip(("survivorship", "not_yet_breeding", "maternity"), curves, strict=True))
    found = upm.describe(upm.renewal_model(**keys, max_age=50))
    error = abs(found.growth_rate - np.exp(optimize.brentq(excess, -0.5, 1)))
    assert "the rates averaged" in found.warnings and error / 2 < found.step_error < 2 * error


def test_the_stable_ages_where_most_die_within_the_first_class():
    curves = "(0.001 + 0.999 * exp(-40 * a)) * exp(-0.2 * a)", "exp(-2 * max(a - 2, 0))", "400"
    keys = dict(zip(("survivorship", "not_yet_breeding", "maternity"), curves, strict=True))
    found = upm.describe(upm.renewal_model(**keys, max_age=60))
    rates, edges = np.log(float(found.growth_rate)) + np.array([0.2, 40.2]), np.linspace(0, 60, 201)
    right = -np.diff(np.exp(-np.outer(edges, rates)) @ ([0.001, 0.999] / rates))
    assert_allclose(found.stable_structure, right / right.sum(), rtol=2e-3)


def test_every_chance_is_checked_near_the_target():
    rates = {
        "b": {"dist": "normal", "mean": -0.9, "sd": 0.7},
        "h": {"limits": [0, 0.01], "value": 0},
    }
    aged = model({"ages": [1, 30]}, "0.95", "exp(b) * (1 - h)", rates)
    for found in (
        upm.propagate(aged, seed=1),
        upm.scenarios(aged, scenarios={"some": {"h": 0.01}}, seed=1),
        upm.sensitivity(aged, method="voi", n=256, seed=1),
        upm.decide(aged, lever="h", confidence=0.998, n=256, seed=1),
    ):
        assert "ages up to 60" in found.warnings, found.analysis


def test_a_transfer_function_is_checked_at_its_answer():
    moves = [
        ("seed", "seedling", "survival", "0.05"),
        ("seedling", "plant", "survival", "0.5 * dnorm(y, 2, 0.4)"),
        ("plant", "plant", "survival", "0.92 * dnorm(y, 0.7 + 0.93 * x, 0.4)"),
        ("plant", "seed", "reproduction", "10 * x"),
    ]
    steps = [dict(zip(("from", "to", "kind", "kernel"), move, strict=True)) for move in moves]
    herb = upm.integral_model({"seed": {}, "seedling": {}, "plant": sizes(0, 8, 80)}, steps)
    assert "with a domain of" in upm.transfer_function(herb, d="seedling", e="seed").warnings
    on_mesh = upm.transfer_function(herb, d="seed", e=herb.stages[30], changes=[0.1])
    assert "could not be checked" in on_mesh.warnings


def test_a_guarantee_that_a_finer_step_reverses():
    curves = "exp(-d * a)", "exp(-1e6 * max(a - 5, 0))", "m * exp(-0.8 * r)"
    keys = dict(zip(("survivorship", "not_yet_breeding", "maternity"), curves, strict=True))
    rates = {"d": {"interval": [0.1, 0.2]}, "m": {"interval": [0.5, 1.493]}}
    found = upm.bounds(upm.renewal_model(**keys, max_age=100, parameters=rates))
    assert found.side < 0 and "Where this answer lies" in found.warnings


def test_reproductive_value_has_no_teeth():
    curves = "exp(-(a / 20)^2)", "exp(-(max(a - 7, 0) / 0.5)^2)", "0.5 * exp(-0.05 * r)"
    keys = dict(zip(("survivorship", "not_yet_breeding", "maternity"), curves, strict=True))
    found = upm.describe(upm.renewal_model(**keys, max_age=80))
    assert (np.diff(found.reproductive_value[found.age > 10]) < 0).all()


def test_the_few_joint_draws_on_one_side_are_checked():
    moves = [
        ("seed", "seedling", "survival", "g"),
        ("seedling", "plant", "survival", "0.5 * dnorm(y, 2, 0.4)"),
        ("plant", "plant", "survival", "0.95 * dnorm(y, 0.3 + 0.98 * x, 0.2)"),
        ("plant", "seed", "reproduction", "10 * x"),
    ]
    steps = [dict(zip(("from", "to", "kind", "kernel"), move, strict=True)) for move in moves]
    states = {"seed": {}, "seedling": {}, "plant": sizes(0, 8, 60)}
    for seed in range(6):
        draws = {"g": np.random.default_rng(seed).beta(1.5, 14.5, 4000).tolist()}
        found = upm.propagate(upm.integral_model(states, steps, draws=draws))
        assert 0.99 < found.p_growth < 1 and "with a domain of" in found.warnings


def sheep(intercept, sd, top):
    """Soay sheep whose growth alone is uncertain, and the chance of growth on a wide domain."""
    text = upm.example("soay").text.replace("[1.6, 3.7], mesh = 100", f"[1.6, {top}], mesh = 50")
    growth = f"[parameters]\ng = {{ dist = 'normal', mean = 1.41, sd = {sd} }}"
    text = text.replace("1.41 +", "g +").replace("[parameters]", growth)

    def excess(g):
        def survival(y, x):
            return special.expit(intercept + 3.77 * x) * stats.norm.pdf(y, g + 0.557 * x, 0.0799)

        def births(y, x):
            chances = special.expit([intercept + 3.77 * x, -7.23 + 2.6 * x]).prod(axis=0)
            return chances * 0.5 * special.expit(1.93) * stats.norm.pdf(y, 0.362 + 0.709 * x, 0.159)

        return by_hand(0.5, 5, 150, survival, births)[0] - 1

    right = stats.norm.sf(optimize.brentq(excess, 1.3, 1.8), 1.41, sd)
    return upm.loads(text).fix(recruit_logit=1.93, survival_intercept=intercept), right


@pytest.mark.parametrize("analysis", [upm.rare_probability, upm.compare, upm.probability_bounds])
def test_an_end_that_hides_the_only_way_to_growth(analysis):
    capped, right = sheep(-11, 0.045, 3.7)
    assert right > 4e-4 and "with a domain of" in analysis(capped, n=256, seed=1).warnings


@pytest.mark.parametrize("top", [3.6, 3.64, 3.7, 3.8])
def test_a_chance_in_a_tail_is_right_or_questioned(top):
    narrow, right = sheep(-10.2, 0.008, top)
    found = upm.compare(narrow, n=256, seed=1)
    assert "domain" in found.warnings or abs(found.p_boundary / right - 1) < 0.1
    assert "No error or guarantee allows for" in found.notes


@pytest.mark.parametrize(
    ("waiting", "warned"),
    [("1 - pnorm(a, 10, 1)", 1), ("invlogit(1.7 * (10 - a))", 1), ("exp(-max(a - 9, 0)^3)", 0)],
)
def test_a_founder_whose_age_only_rounding_sets(waiting, warned):
    curves = {"survivorship": "exp(-0.1 * a)", "not_yet_breeding": waiting, "maternity": "0.5"}
    found = upm.transient(upm.renewal_model(**curves, max_age=120), steps=5)
    assert ("Give founder_age" in found.warnings) == warned


def test_a_fixed_share_is_no_move_of_the_points_that_are_checked():
    text = """
    parameters.f = { dist = "lognormal", mean = 0.5, sd = 0.1 }
    dirichlet = [{ counts = { stay = 20, grow = 30, die = 50 } }]
    matrix.rows = [["stay", "f"], ["grow", 0.5]]
    """
    found = upm.compare(upm.loads(text).fix(stay=0.2, grow=0.3), seed=1)
    shape = np.log(1 + 0.2**2) ** 0.5
    right = stats.lognorm.sf(0.8 * 0.5 / 0.3, shape, scale=0.5 * np.exp(-(shape**2) / 2))
    assert_allclose(found.p_boundary, right, rtol=1e-4)


@pytest.mark.parametrize(
    ("recruits", "warned"), [("dnorm(y, m, 0.5)", 1), ("m * dnorm(y, 1, 0.5)", 0)]
)
def test_a_newborn_whose_size_is_uncertain(recruits, warned):
    rates = {"m": {"dist": "normal", "mean": 1, "sd": 0.1}}
    herb = model(sizes(-4, 10), "0.5 * dnorm(y, 1.2 + 0.65 * x, 0.7)", recruits, rates)
    assert ("sizes of newborns" in upm.transient(herb, steps=3, n=16, seed=1).warnings) == warned


def test_the_classes_that_are_advised_fit_the_whole_matrix(quiet, monkeypatch):
    monkeypatch.setattr("uncertain_pm.limits.ASSEMBLED_CELLS", 500_000)

    def model(classes):
        lifelong = {"dist": "normal", "mean": 0, "sd": 1, "classes": classes}
        kernels = {
            "survival": "invlogit(0.5 + 0.2*x + 0.7*q - 0.01*a) * dnorm(y, 1 + 0.75*x, 0.5)",
            "reproduction": "exp(-1.5 + 0.4 * x) * dnorm(y, 1, 0.5)",
        }
        return upm.integral_model(
            {"p": {"domain": [-2, 9], "mesh": 25, "ages": [0, 5], "lifelong": lifelong}},
            [{"from": "p", "to": "p", "kind": k, "kernel": x} for k, x in kernels.items()],
        )

    advised = int(re.search(r"classes = (\d+)", upm.describe(model(9)).warnings)[1])
    assert advised > 9
    assert upm.describe(model(advised)).growth_rate > 0
