"""An independent check of every analysis, on generated models.

The oracle follows the manual and imports nothing from uncertain_pm: `formulas`, `matrices`,
`renewal`, `parameters`, `case` and `statistics`. `generator` makes a case from a seed, out of the
tables in `kinds`, `features` and `closed_forms`. Only `trial` calls the package, `checks` holds its
answers against the oracle, and `soak` does so for thousands of seeds.
"""
