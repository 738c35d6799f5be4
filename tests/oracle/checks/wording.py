"""No result is worded more strongly than its basis allows."""

import re

BASES = ("exact", "proved", "sampled", "searched")
PROOF = re.compile(r"[Gg]uarantee|Every level|No level|Whatever|cannot")
#: These use the words to deny that anything is established.
DISCLAIMER = re.compile(
    r"(\bnot|\bno|[Nn]either side is|[Nn]othing is) (an? |be )?guarantee"
    r"|cannot (say|tell|be (told|ranked|checked|ruled out|guaranteed))"
)
CERTAIN = re.compile(r"(?<![\d.])(0|100)(\.0+)?%")
#: A range may start at 0% or end at 100%, and λ may change by any percentage.
NO_CHANCE = re.compile(
    r"interval [^)]*|(grows|declines|shrinks|falls) by [\d.]+%|[\d.]+% of the variance"
    r"|explains [\d.]+%"
)


def _without_settled(case, sentence):
    """A scenario that pins all that is uncertain leaves nothing to sample."""
    for name, pinned in case.tables.get("scenarios", {}).items():
        if set(case.used) & set(case.parameters.uncertain) <= set(pinned):
            sentence = re.sub(rf"\b{name}, \d+%", "", sentence)
    return sentence


def check_wording(trial, result, sentences):
    basis = result.attrs.get("basis")
    trial.expect(basis in BASES, f"the basis is {basis!r}")
    for sentence in sentences:
        trial.expect(not re.search(r"\bnan\b", sentence), f"NaN in a sentence: {sentence}")
        if basis in ("sampled", "searched"):
            proof = PROOF.search(DISCLAIMER.sub("", sentence))
            trial.expect(not proof, f"words of proof on a {basis} basis: {sentence}")
        if basis == "sampled":
            certain = CERTAIN.search(NO_CHANCE.sub("", _without_settled(trial.case, sentence)))
            trial.expect(not certain, f"a sampled chance is certain: {sentence}")
