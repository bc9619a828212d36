"""Regressions as users meet them: `regress`, `regress_batch`, and what their results can do."""
