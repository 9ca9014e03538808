# Each target sets up what it needs in .venv. TORCH is the release that we test with; where pip finds no such
# wheel, it takes any. On Linux that is a CUDA build of several GB, unless PIP_EXTRA_INDEX_URL names PyTorch's CPU builds.
PYTHON ?= python3
TORCH ?= torch==2.13.0
WORKERS ?= 2
BIN := .venv/bin
BENCH := $(BIN)/setpoint-gym bench --workers $(WORKERS)

.PHONY: bench test lint wheel leaderboard references

bench: .venv/rl
	$(BENCH) --suite paper --agent ppo,steps=40960
	$(BENCH) --suite drift

test: .venv/all
	$(BIN)/pytest -n $(WORKERS)

# mypy cannot follow the package-dir mapping of the checkout, so it reads the package that the wheel installs.
lint: wheel
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build && PYTHONPATH=site ../$(BIN)/mypy --config-file ../pyproject.toml -p setpoint_gym

wheel: .venv/all
	rm -rf build
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir build/wheel .
	$(BIN)/pip install --quiet --no-deps --target build/site build/wheel/*.whl

leaderboard: .venv/rl
	$(BENCH) --suite drift --agent ppo,seeds=3 --out results/leaderboard/drift
	$(BENCH) --suite pilot --agent ppo,seeds=3 --out results/leaderboard/pilot
	$(BENCH) --suite devices --out results/leaderboard/devices
	$(BENCH) --suite day --out results/leaderboard/day
	$(BENCH) --suite feedback --out results/leaderboard/feedback
	$(BENCH) --suite link --out results/leaderboard/link
	$(BENCH) --suite paper --agent ppo,seeds=3 --out results/leaderboard/paper
	$(BENCH) --suite sparse --agent ppo,seeds=3 --out results/leaderboard/sparse
	$(BENCH) --suite field --agent ppo,seeds=3 --out results/leaderboard/field
	$(BENCH) --suite rl --out results/leaderboard/rl

# Plays the standard score's reference agents, and stores their results in the package.
references: .venv/rl
	rm -rf results/references
	$(BENCH) --suite score --out results/references
	$(BIN)/python examples/write_references.py results/references

.venv/rl: pyproject.toml setup.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "$(TORCH)" || $(BIN)/pip install --quiet torch
	$(BIN)/pip install --quiet --editable ".[rl,data]"
	touch $@

.venv/all: .venv/rl
	$(BIN)/pip install --quiet --editable ".[rl,data,multiagent,cluster,dev]"
	touch $@
