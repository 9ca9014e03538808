"""Estimators that several agents share."""
