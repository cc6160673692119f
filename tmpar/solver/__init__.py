"""Stages across ranks, time integrators and step control."""
