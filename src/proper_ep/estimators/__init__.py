"""The compiled estimators for generalized linear models."""
