"""The functions that examine a grid without changing it: `validate` and `compare`.

To add a validation finding:

1. Write its rule, a function that takes a Grid and yields `finding(code, message, ...)`. A rule on
   node values or ellipsoids goes in value_rules.py, and one on where sub-grids lie in
   nesting_rules.py.
2. Append the rule to `RULES`, the list at the end of that module.
3. Add the code, with its severity and effect, to `CODES` in core/findings.py.
4. Add a row to docs/validation.md, and a faulty grid to `CASES` in
   tests/analysis/test_validation.py. Tests fail until both are there.

A fault that shows only in a file's bytes or header needs no rule. Its reader in formats/ reports
it, and only steps 3 and 4 apply.
"""
