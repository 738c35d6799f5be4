"""The headings of a table of estimates, as people and their programs write them."""

import re

from uncertain_pm.errors import ModelError, listed

_SPELLINGS = {
    "name": "name; parameter; rate; symbol; term; variable; param; coefficient; node",
    "index": "index",
    "dist": "dist; distribution",
    "label": "label; description; meaning",
    "unit": "unit; units",
    "value": "value; estimate; nominal; est",
    "beta": "beta",
    "mean": "mean; mu.vect; post.mean",
    "median": "median; 50%; q50; q0.5",
    "mode": "mode",
    "sd": "se; sd; standard error; std error; std err; standard deviation; std dev; st.dev.; "
    "est.error; sd.vect",
    "variance": "var; variance",
    "successes": "successes",
    "trials": "trials",
    "events": "events",
    "exposure": "exposure",
    "ci": "ci; 95% ci; ci95; confidence interval; 95% cri",
    "ci low": "ci low; ci lower; lower ci; lcl; lci; conf.low; 2.5%; q2.5; q0.025; lower 95% ci; "
    "l-95% ci; lower 95; 95%ci_low; lower.cl; asymp.lcl; val2.5pc",
    "ci high": "ci high; ci upper; upper ci; ucl; uci; conf.high; 97.5%; q97.5; q0.975; "
    "upper 95% ci; u-95% ci; upper 95; 95%ci_upp; upper.cl; asymp.ucl; val97.5pc",
    "90 low": "5%; q5; l-90% ci",
    "90 high": "95%; q95; u-90% ci",
    "vague low": "low; lower; lo",
    "vague high": "high; upper; hi",
    "interval": "range; interval",
    "interval low": "min; minimum; range low",
    "interval high": "max; maximum; range high",
    "limits": "limits",
    "limits low": "limit low; lower limit",
    "limits high": "limit high; upper limit",
    "rhat": "rhat; psrf",
    "fixed": "fixed",
    "note": "note",
    # These describe the fit or the simulation, or follow from the other columns.
    "idle": "naive se; time-series se; se_mean; mcerr; mc error; mc%ofsd; sseff; ac.10; n.eff; "
    "bulk_ess; tail_ess; ess_bulk; ess_tail; eff.sample; overlap0; f; mad; 25%; 75%; z value; "
    "t value; pr(>|z|); pr(>|t|); statistic; p.value; pmcmc; df",
}


def _key(heading: str) -> str:
    """Without case and punctuation, or the X that R puts before a digit. 2.5% is not 25%."""
    text = re.sub(r"(?<=\d)[.,](?=\d)", "point", re.sub(r"^x(?=\d)", "", heading.casefold()))
    return re.sub(r"[\W_]+", "", text)


_ROLES = {_key(word): role for role, words in _SPELLINGS.items() for word in words.split("; ")}
#: Headings that stand in only when the table has no other for that role.
_SECOND = {"variable", "param", "coefficient", "node", "lci", "uci"}


def role_of(heading: str) -> str | None:
    return "idle" if re.fullmatch(r"ess\w*….?", heading) else _ROLES.get(_key(heading))


def find_columns(headings: list[str]) -> dict[str, int]:
    """The column of each role that has one, apart from the idle ones."""
    found: dict[str, list[int]] = {}
    for k, heading in enumerate(headings):
        if (role := role_of(heading)) not in (None, "idle"):
            found.setdefault(str(role), []).append(k)
    columns = {}
    for role, own in found.items():
        own = [k for k in own if _key(headings[k]) not in _SECOND] or own
        if role == "median":  # as both Median and 50%
            own = own[:1]
        # A heading as the manual spells it goes before a look-alike.
        own = [k for k in own if headings[k] in _SPELLINGS[role].split("; ")] or own
        if len(own) > 1:
            raise ModelError(
                f"the columns {listed(headings[k] for k in own)} mean the same. Keep one."
            )
        columns[role] = own[0]
    return columns
