BIN := .venv/bin
PYTHON := $(BIN)/python
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: help setup run test test-install test-newer-qgis test-windows test-old-stack test-qt6 mutate lint zip wheel bench

help: ## List the targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' Makefile | expand -t 18

setup: ## Install QGIS and everything else on Debian
	scripts/setup.sh

.venv/ready:
	scripts/setup.sh

run: .venv/ready ## Open QGIS with the example analysed; with no display, write it to build/demo
ifeq ($(DISPLAY)$(WAYLAND_DISPLAY),)
	QT_QPA_PLATFORM=offscreen $(BIN)/leaklocator demo --out build/demo
else
	$(PYTHON) scripts/make_zip.py --unpack build/qgis/profiles/default/python/plugins
	PYTHONPATH="$$($(PYTHON) -c 'import site; print(site.getsitepackages()[0])')" \
		qgis --profiles-path "$(CURDIR)/build/qgis" --noversioncheck --code "$(CURDIR)/scripts/open_example.py"
endif

test: .venv/ready ## Run the tests, the dock's in real QGIS
	$(PYTHON) -m pytest $(ARGS)

test-install: .venv/ready ## Install the wheel, a git URL and the zip afresh, and run the example from each
	$(PYTHON) -m pytest -m install tests/install $(ARGS)

test-newer-qgis: ## Run both on QGIS 3.40 and 3.44, in Debian chroots (as root)
	scripts/in_chroot.sh trixie make -k test-install test
	scripts/in_chroot.sh forky make -k test-install test

test-windows: ## Run the tests that need no QGIS on Python for Windows, under Wine
	scripts/platforms/windows.sh $(ARGS)

test-old-stack: ## Run them on the Mac builds' Python 3.9, numpy 1.20, scipy 1.5, pandas 1.3 and EPANET 2.2
	scripts/platforms/old-stack.sh $(ARGS)

test-qt6: ## Run the dock and the dialogs under PyQt6, on a stand-in for QGIS
	scripts/platforms/qt6.sh $(ARGS)

# The mutation tool has an environment of its own, so that it changes nothing in .venv.
COSMIC_RAY := 8.9.0
MUTATOR := build/cosmic-ray-$(COSMIC_RAY)

$(MUTATOR)/ready: | .venv/ready
	$(PYTHON) -m venv $(MUTATOR)
	$(MUTATOR)/bin/python -m pip install -qq cosmic-ray==$(COSMIC_RAY)
	touch $@

mutate: $(MUTATOR)/ready ## List sampled faults that the tests miss; ARGS="core/pipeline --sample 25 --seed 1"
	$(MUTATOR)/bin/python scripts/mutate.py $(ARGS)

# The product is checked as it is shipped, in a folder that has the package's name.
lint: .venv/ready ## Check style, types, imports, QGIS 4 rules and the plugin repository's security scans
	$(BIN)/ruff check --output-format concise .
	$(BIN)/ruff format --check --output-format concise .
	$(PYTHON) scripts/make_zip.py --unpack build/lint
	cd build/lint && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p leaklocator
	cd build/lint && ../../$(BIN)/lint-imports --no-cache ../../pyproject.toml
	$(PYTHON) scripts/check_qgis4.py build/lint/leaklocator
	$(BIN)/bandit -q -r build/lint/leaklocator -f custom --msg-template "{relpath}:{line}: {test_id} {msg}"
	cd build/lint && find leaklocator -type f -print0 | xargs -0 ../../$(BIN)/detect-secrets-hook --no-verify

zip: ## Write the QGIS plugin to dist/
	python3 scripts/make_zip.py

wheel: .venv/ready ## Write the wheel and the source archive to dist/
	$(PYTHON) -m build

bench: .venv/ready ## Measure the figures, and write them into docs/benchmarks.md and the README; ARGS="field speed"
	$(PYTHON) -m pip install -q --no-deps owa-epanet # the unit of speed is timed with it
	$(PYTHON) -m benchmarks $(ARGS)
