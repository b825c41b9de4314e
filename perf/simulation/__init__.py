"""Repeat the studies of the papers behind `aggcvar.simulation`, and compare it with peers."""
