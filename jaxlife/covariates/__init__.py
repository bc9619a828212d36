"""From a table of covariates and formulas to a design matrix. No formula is ever run as Python."""
