"""Draws as samplers save them. The numbers are made up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import uncertain_pm as upm


def drawn(write, text, options="", formula="f + s"):
    write("d.csv", text)
    model = upm.load(
        write("m.toml", f"matrix.rows = [['{formula}']]\n[draws]\nfile = 'd.csv'\n{options}")
    )
    return {name: x.tolist() for name, x in model._space.joint.columns.items()}


RIGHT = {"f": [1.0, 2.0], "s": [0.1, 0.2]}
STAN = "# save_warmup = 1\n# num_warmup = 3\n# thin = 2\nlp__,f,s\n-9,7,7\n-9,8,8\n{}-2,1,0.1\n"


@pytest.mark.parametrize(
    "text",
    [
        STAN.format("# Adaptation terminated\n# 0.9, 1\n") + "-2,2,0.2",
        STAN.format("") + "-2,2,0.2",
        STAN.format("# Adaptation terminated\n")
        + "lp__,f,s\n-9,9,9\n# Adaptation terminated\n-2,2,0.2",
        "f,s,warmup\n7,7,TRUE\n1,0.1,FALSE\n2,0.2,FALSE",
    ],
)
def test_warm_up_that_the_file_marks_is_left_out_and_named(write, text):
    with pytest.warns(upm.ModelWarning, match="warm-up, and no draw"):
        assert drawn(write, text) == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        "chain,f,s\n1,7,7\n1,1,0.1\n2,8,8\n2,2,0.2",
        "iter,f,s\n1,7,7\n2,1,0.1\n1,8,8\n2,2,0.2",
        "Chain,Iteration,Parameter,value\n1,1,f,7\n1,2,f,1\n1,3,f,2\n1,1,s,7\n1,2,s,0.1\n1,3,s,0.2",
    ],
)
def test_the_option_warmup_counts_in_each_chain(write, text):
    assert drawn(write, text, "warmup = 1") == RIGHT


def test_warm_up_that_nothing_marks_is_suspected(write):
    rng = np.random.default_rng(1)
    settled = rng.normal(1, 0.05, 1000)
    assert len(drawn(write, "f\n" + "\n".join(map(str, settled)), formula="f")["f"]) == 1000
    text = "f\n" + "\n".join(map(str, settled + 2 * 0.9 ** np.arange(1000)))
    with pytest.warns(upm.ModelWarning, match="some draws of f lie far from the rest"):
        drawn(write, text, formula="f")


@pytest.mark.parametrize(
    "text",
    [
        "rate,estimate,iter\nf,1,1\ns,0.2,2\nf,2,2\ns,0.1,1",
        '"",".chain",".iteration",".draw",".variable",".value"\n"1",1,1,1,"f",1\n"2",2,1,2,"f",2\n'
        '"3",1,1,1,"s",0.1\n"4",2,1,2,"s",0.2\n"5",1,1,1,"lp__",-3',
        "# method = variational\nlp__,f,s\n0,1.5,0.15\n0,1,0.1\n0,2,0.2",
    ],
)
def test_other_forms(write, text):
    assert drawn(write, text) == RIGHT


@pytest.mark.parametrize("heading", ['"N[1,2]"', '"N[1, 2]"', "N.1.2", "N.1.2.", "N.1..2."])
@pytest.mark.parametrize("name", ["N[1,2]", "N_1_2"])
def test_indices_in_any_spelling(write, heading, name):
    assert drawn(write, f"chain,{heading}\n1,1\n1,2", formula=name) == {name: [1, 2]}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("f,s,p\n1,0.1,3\n2,0.2,4", "", "column p was not used"),
        ("f,s,weight\n1,0.1,3\n2,0.2,4", "columns = {f = 'f', s = 's'}", "weight .* equal weight"),
        ("f,s,site\n1,0.1,N\n2,0.2,S", "", "column site was not used"),
        ("name,value\nf,1\nf,2\ns,0.1\ns,0.2", "", "matched by their order"),
        ("name,value,draw\nf,1,1\nf,2,2\ns,0.1,1\ns,0.2,2\np,3,1", "", "rows of p were not used"),
    ],
)
def test_what_is_left_out_or_guessed_is_named(write, text, options, message):
    with pytest.warns(upm.ModelWarning, match=message):
        assert drawn(write, text, options) == RIGHT


def test_listing_the_columns_settles_the_others(write):
    assert drawn(write, "f,s,p\n1,0.1,3\n2,0.2,4", "columns = {f = 'f', s = 's'}") == RIGHT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value,draw\nf,1,1\nf,2,1\ns,0.1,1", "line 3.* f has a value in this draw already"),
        ("name,value,draw\nf,1,1\nf,2,2\ns,0.1,1", "s has 1 of the 2 draws"),
        ("name,mean,sd\nf,1,0.1\ns,0.2,0.1", "use parameters in place of draws"),
        ("name,estimate,se\nf,1,0.1\ns,0.2,0.1", "use parameters in place of draws"),
        ("f,s,warmup\n7,7,1\n8,8,1", "all its rows are warm-up"),
        ("# save_warmup = 1\nf,s\n7,7\n8,8\n# Adaptation terminated\n", "all its rows are warm-up"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(upm.ModelError, match=message):
        drawn(write, text)


def test_chains_one_under_another(write):
    text = "f,s\n7,7\n1,0.1\n8,8\n2,0.2"
    assert drawn(write, text, "warmup = 1\nchains = 2") == RIGHT
    with pytest.warns(upm.ModelWarning, match="taken as one chain"):
        drawn(write, text, "warmup = 1")
    rng = np.random.default_rng(1)
    later = rng.normal(1, 0.05, 2000) + np.r_[np.zeros(1000), 0.97 ** np.arange(1000)]
    with pytest.warns(upm.ModelWarning, match="some draws of f lie far"):
        drawn(write, "f\n" + "\n".join(map(str, later)), formula="f")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (".draw,age,f,s\n1,1,1,0.1\n1,2,2,0.2", "2 rows have only 1 numbers of draws"),
        (",f,s\n1,1,0.1\n2,2,0.2\nMean,1.5,0.15", "line 4 was left out. That is a summary"),
        ("f,s,warmup\n7,7,yes\n1,0.1,no\n2,0.2,no", "That is warm-up"),
        ("sex,f,s\nf,1,0.1\nf,2,0.2", "column sex was not used"),
    ],
)
def test_listing_the_columns_hides_no_row_that_is_not_a_draw(write, text, message):
    with pytest.warns(upm.ModelWarning, match=message):
        assert drawn(write, text, "columns = {f = 'f', s = 's'}") == RIGHT


def test_chains_side_by_side(write, monkeypatch, quiet):
    rows = "".join(f'\n"{k}",0.{k},1,0.{k + 20},2' for k in range(10, 30))
    rows += '\n"30",0.3,1,,'
    monkeypatch.chdir(
        write("d.csv", '"","chain1.s","chain1.f","chain2.s","chain2.f"' + rows).parent
    )
    model = upm.loads('[draws]\nfile = "d.csv"\nwarmup = 5\n[matrix]\nrows = [["s + f"]]')
    assert_allclose(np.sort(upm.propagate(model).growth_rate), np.r_[115:131, 235:250] / 100)


@pytest.mark.parametrize("counter", [True, False])
def test_warm_up_of_each_chain_in_long_form(write, quiet, counter):
    rows = [(k, name, 9 if k % 5 < 2 else 1) for name in "fs" for k in range(10)]
    lines = [("iteration", "parameter", "value"), *rows]
    write("long.csv", "\n".join(",".join(map(str, row[not counter :])) for row in lines))
    text = '[draws]\nfile = "long.csv"\nwarmup = 2\nchains = 2\n[matrix]\nrows = [["f * s"]]'
    assert upm.propagate(upm.load(write("m.toml", text))).growth_mean == 1


def test_two_fits_are_not_pooled_in_silence(write):
    frame = 'structure(list(s = c({})), class = "data.frame", row.names = c(NA, -2L))'.format
    write("d.txt", f"list(prior = {frame('1, 3')}, posterior = {frame('2, 2.5')})")
    text = '[matrix]\nrows = [["s"]]\n[draws]\nfile = "d.txt"\n'
    with pytest.warns(upm.ModelWarning, match="prior, posterior were pooled"):
        upm.describe(upm.load(write("m.toml", text)))
    chosen = upm.load(write("m.toml", text + 'sheet = "posterior"'))
    assert upm.propagate(chosen).growth_mean == 2.25


def test_the_number_of_chains_does_not_split_a_list_of_them_again(write):
    for name, k in (("a", 1), ("b", 2)):
        write(f"{name}.csv", f"f,s\n7,7\n{k},0.{k}")
    text = "matrix.rows = [['f + s']]\n[draws]\nfile = ['a.csv', 'b.csv']\nwarmup = 1\nchains = 2"
    columns = upm.load(write("m.toml", text))._space.joint.columns
    assert {name: x.tolist() for name, x in columns.items()} == RIGHT


def test_warm_up_goes_by_the_iteration_and_not_by_the_row(write):
    rows = "".join(f"{k},{k - 9},{k - 9}e-1\n" for k in sorted(range(1, 12), key=str))
    assert drawn(write, f"iteration,f,s\n{rows}", "warmup = 9\nchains = 1") == RIGHT


def test_a_parameter_called_rep_does_not_number_the_draws(write):
    text = "rep,s\n0.5,7\n1.5,0.1\n0.5,0.2"
    found = drawn(write, text, "warmup = 1\nchains = 1", "rep + s")
    assert found == {"rep": [1.5, 0.5], "s": [0.1, 0.2]}


@pytest.mark.parametrize("chains", ["NULL", 'c("chain:1", "chain:2")'])
def test_arrays_by_iteration_chain_and_parameter(write, chains):
    f, s = np.random.default_rng(0).integers(1, 99, (2, 200)) / 100
    numbers, names = ", ".join(map(str, [*f, *s])), f'list(NULL, {chains}, c("f", "s"))'
    text = f"structure(c({numbers}), dim = c(100L, 2L, 2L), dimnames = {names})"
    assert drawn(write, text, "warmup = 50")["s"] == [*s[50:100], *s[150:]]


def test_a_number_beside_a_column_of_draws_does_not_fix_it():
    with pytest.warns(upm.ModelWarning, match="s is not fixed"):
        upm.matrix_model([["s"]], parameters={"s": 0.7}, draws={"s": [0.6, 0.9]})


def test_rows_in_the_order_of_their_iterations_are_not_split_into_chains(write, quiet):
    text = "iteration,f,s\n1,7,7\n1,8,8\n2,1,0.1\n2,2,0.2"
    assert drawn(write, text, "warmup = 1\nchains = 2") == RIGHT


def test_a_column_with_the_opposite_sign_is_another(write):
    with pytest.raises(upm.ModelError, match="not among its parameters"):
        drawn(write, "b_N-\n1\n2", "columns = { f = 'b_N+' }", "f")


def test_the_header_that_numpy_writes_as_a_comment_names_the_draws(write, tmp_path):
    np.savetxt(tmp_path / "n.csv", [[1, 0.1], [2, 0.2]], delimiter=",", header="f,s")
    assert drawn(write, (tmp_path / "n.csv").read_text()) == RIGHT


def test_a_list_of_draws_may_hold_a_parameter_with_two_indices(write):
    def numbers(*starts):
        return ", ".join(
            f"{start + (k % (3 + 2 * start)) / 100}" for start in starts for k in range(100)
        )

    psi = f"structure(c({numbers(1, 2, 3, 4, 5, 6)}), dim = c(100L, 2L, 3L))"
    with pytest.warns(upm.ModelWarning, match="not used"):
        found = drawn(write, f"list(s = c({numbers(0.5)}), psi = {psi})", formula="s * psi[1,2]")
    assert {name: x[0] for name, x in found.items()} == {"s": 0.5, "psi[1,2]": 3}


def test_a_file_of_draws_does_not_count_twice(write):
    write("d.csv", "f\n1\n2")
    with pytest.raises(upm.ModelError, match="listed twice"):
        upm.load(write("m.toml", "matrix.rows = [['f']]\n[draws]\nfile = ['d.csv', './d.csv']"))
