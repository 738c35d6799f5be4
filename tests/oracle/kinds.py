"""Life cycles made of a draft's factors. To add a kind, write one function under `@KINDS()`."""

from .features import Table

KINDS = Table()


def _rates(d):
    """Two fertilities and two survivals. Some factors are in both, so a parameter can recur."""
    return (
        " * ".join(["scale", *d.fertility]),
        " * ".join([str(d.number(0.1, 0.6)), "scale", *d.fertility[1::2]]),
        " * ".join([str(d.number(0.6, 0.9)), *d.survival]),
        " * ".join([str(d.number(0.4, 0.8)), *d.survival[1::2]]),
    )


def _recruits(d):
    """The first stage's fates as one survival, for life cycles in which nobody can stay."""
    return "(0.4 * {} + {} + 0.7 * {})".format(*d.fates)


def _matrix(d, **grids):
    size = len(next(iter(grids.values())))
    d.tables["matrix"] = {"stages": [f"stage{k}" for k in range(size)], **grids}


@KINDS(5)
def matrix(d):
    (f, early, s, middle), (stay, grow, skip) = _rates(d), d.fates
    _matrix(d, rows=[[stay, d.pick(0, early), f], [grow, 0.1, d.pick(0, 0.05)], [skip, middle, s]])


@KINDS(4)
def survival_and_reproduction(d):
    (f, early, s, middle), (stay, grow, skip) = _rates(d), d.fates
    _matrix(
        d,
        survival=[[stay, 0, 0], [grow, 0.15, 0], [skip, middle, s]],
        reproduction=[[0, early, f], [0, 0, d.pick(0, early)], [0, 0, 0]],
    )


@KINDS(3)
def leslie(d):
    f, early, s, middle = _rates(d)
    classes = [
        {"survival": _recruits(d)},
        {"count": d.pick(1, 2, 3), "survival": s, "fertility": early},
        {"survival": d.pick(0, middle), "fertility": f},
    ]
    d.tables["leslie"] = {"classes": classes}


@KINDS(2)
def periodic(d):
    f, _, s, middle = _rates(d)
    steps = [_recruits(d), s, middle, 0.6][: d.pick(2, 3, 4)]
    rows = [[0] * (len(steps) + 1) for _ in range(len(steps) + 1)]
    rows[0][-1] = f
    for k, step in enumerate(steps):
        rows[k + 1][k] = step
    _matrix(d, rows=rows)


@KINDS(2)
def reducible(d):
    """A source, and a sink that may outgrow it."""
    f, early, s, middle = _rates(d)
    _matrix(d, rows=[[0, f, 0], [_recruits(d), s, 0], [0, d.pick(0, 0.1), f"{middle} + {early}"]])


@KINDS()
def absorbing(d):
    """The dead are a stage, so λ is exactly 1 wherever the living decline."""
    f, _, s, _ = _rates(d)
    _matrix(d, rows=[[0, f, 0], [_recruits(d), s, 0], [0.2, 0.1, 1]])


@KINDS(2)
def function(d):
    d.pick(matrix, periodic, reducible)(d)
    d.options["as_function"] = True


def _costly(d, **options):
    """Every row of joint draws is evaluated, so a costly model gets few."""
    for column in d.tables.get("draws", {}).values():
        del column[150:]
    d.options |= options


def _integral(d, plant, shift="", eviction="none", bank=False):
    f, _, s, _ = _rates(d)

    def transition(source, destination, kind, kernel):
        return {"from": source, "to": destination, "kind": kind, "kernel": kernel}

    grows = f"{s} * invlogit(0.5 + 0.4 * x{shift}) * dnorm(y, 1 + 0.7 * x, 0.9)"
    seeds, seedlings = f"{f} * exp(0.3 * x - 1)", f"{_recruits(d)} * dnorm(y, 1.5, 0.8)"
    d.tables["states"] = {"plant": {"domain": [0, 5], **plant}} | ({"seed": {}} if bank else {})
    d.tables["transitions"] = [
        transition("plant", "plant", "survival", grows) | {"eviction": eviction},
        *(
            [
                transition("plant", "seed", "reproduction", seeds),
                transition("seed", "plant", "survival", seedlings),
            ]
            if bank
            else [transition("plant", "plant", "reproduction", f"{seeds} * {seedlings}")]
        ),
    ]
    _costly(d, effort=2400)


@KINDS()
def integral(d):
    _integral(d, {"mesh": 10}, bank=d.pick(True, False))


@KINDS()
def integral_with_eviction(d):
    _integral(d, {"mesh": 12}, eviction=d.pick("clamp", "renormalise"))
    d.options["tolerance"] = 1e-8


@KINDS()
def integral_with_ages_or_classes(d):
    if d.pick(True, False):
        ages = {"ages": [0, 2]} | d.pick({}, {"last_age": "stays"})
        _integral(d, {"mesh": 6, **ages}, shift=" - 0.2 * a")
    else:
        classes = {"values": [-0.5, 0.8], "weights": [0.7, 0.3]}
        _integral(d, {"mesh": 8, "lifelong": classes}, shift=" + q")


@KINDS(2)
def renewal(d):
    f, _, s, _ = _rates(d)
    d.tables["renewal"] = {
        "max_age": 15,
        "founder_age": 2,
        "survivorship": f"{d.pick(1, 0.2)} * exp(-(1.1 - {s}) * a)",
        "not_yet_breeding": d.pick("exp(-max(a - 2, 0)^2)", "exp(-1.5 * max(a - 2, 0))"),
        "maternity": f"{f} * {_recruits(d)} * {d.pick('exp(-0.2 * r)', 'max(1 - r / 4, 0)')}",
    }
    # The manual's step is max_age / 200, with an error that falls with its square.
    _costly(d, effort=1600, tolerance=5e-4)
