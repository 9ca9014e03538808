"""Lists the packages, so that a new one cannot be left out of the wheel. All other settings are in pyproject.toml."""

from setuptools import find_namespace_packages, setup

FOLDERS = ("setpoint_gym", "agents", "benchmarks")

found = find_namespace_packages(include=[*FOLDERS, *(f"{each}.*" for each in FOLDERS)], exclude=["*.__pycache__"])
setup(packages=[name if name.startswith("setpoint_gym") else f"setpoint_gym.{name}" for name in found])
