# make demo                      all six stages on the little town in data/, then a matrix and a map
# make run OSM=extract.osm.pbf   the same on your extract; PAIRS=pairs.csv asks your pairs
# make test, make lint           the checks; make test-slow adds minutes on real data
# make test-windows              the same answers and the portable tests under Wine; OSM= adds a map
# make compare GRAPH=FILE        cpsp beside routingkit-cch and pandana on your graph
# make figures DATA=FOLDER       the benchmarks, written into the docs; PARTS="compare streaming"
# make country DATA=FOLDER       the one on 11 million junctions
# make reproduce DATA=FOLDER     the thesis's tables and figures

PYTHON ?= python3
VENV ?= .venv
BUILD ?= build
PROFILE ?= car
LIMIT ?= 64
DATA ?= $(or $(CPSP_TEST_DATA),$(wildcard ../shared/data))
BIN = $(VENV)/bin
CPSP ?= $(BIN)/cpsp
NEED_DATA = $(if $(DATA),,$(error Name the data: make $@ DATA=FOLDER; see docs/internals/development.md))

.PHONY: demo run stages test test-slow test-windows lint compare figures country reproduce clean always

# The stages as pattern rules. To lift them, take this part and set CPSP, BUILD, PROFILE and LIMIT.

.SECONDARY:
.DELETE_ON_ERROR:

$(BUILD)/%.graph.h5: %.osm.pbf
	$(CPSP) import-osm $< -o $@ --profile $(PROFILE)

$(BUILD)/%.cells.h5: $(BUILD)/%.graph.h5
	$(CPSP) partition $< -o $@

$(BUILD)/%.index.h5: $(BUILD)/%.cells.h5
	$(CPSP) preprocess $< -o $@

$(BUILD)/%.small.h5: $(BUILD)/%.index.h5
	$(CPSP) prune $< -o $@ --limit $(LIMIT)

$(BUILD)/%.answers.csv: $(BUILD)/%.index.h5 $(BUILD)/%.pairs.csv
	$(CPSP) query $^ -o $@

$(BUILD)/%.bench.json: $(BUILD)/%.index.h5 $(BUILD)/%.small.h5
	$(CPSP) bench $^ --json $@

# End of the pattern rules.

TOWN = $(BUILD)/town-$(basename $(notdir $(PROFILE)))

demo: $(VENV)/.all
	@$(MAKE) --no-print-directory run OSM=data/town.osm PAIRS=data/town-pairs.csv
	@head -n 7 data/town-pairs.csv | cut -d, -f1,2 | sed s/source_//g > $(TOWN).depots.csv
	$(CPSP) matrix $(TOWN).index.h5 $(TOWN).depots.csv -o $(TOWN).matrix.csv
	$(CPSP) isochrone $(TOWN).index.h5 $(TOWN).depots.csv --within 30,60 -o $(TOWN).areas.geojson --plot $(TOWN).map.png
	@echo "The matrix between six depots is in $(TOWN).matrix.csv:"
	@head -n 4 $(TOWN).matrix.csv
	@echo "A map of what they reach in 30 and 60 seconds is in $(TOWN).map.png."

run: $(VENV)/.base
	$(if $(OSM),,$(error Name an extract: make run OSM=extract.osm.pbf))
	@mkdir -p $(BUILD)
	@$(MAKE) --no-print-directory stages

# Files are named after the extract and the profile.
ifdef OSM
NAME = $(BUILD)/$(firstword $(subst ., ,$(notdir $(OSM))))-$(basename $(notdir $(PROFILE)))

stages: $(NAME).answers.csv $(NAME).bench.json
	@echo "The answers are in $(NAME).answers.csv:"
	@head -n 4 $(NAME).answers.csv

# A change of settings starts the stages again, even if the new extract is the older file.
SETTINGS = $(abspath $(OSM)) $(PROFILE) $(LIMIT)
$(NAME).settings: always
	@echo '$(SETTINGS)' | cmp -s - $@ || echo '$(SETTINGS)' > $@

$(NAME).graph.h5: $(OSM) $(wildcard $(PROFILE)) $(NAME).settings
	$(CPSP) import-osm $< -o $@ --profile $(PROFILE)

$(NAME).pairs.csv: $(NAME).graph.h5 always
	$(if $(PAIRS),cp $(PAIRS) $@,$(BIN)/python data/random_pairs.py $< 1000 > $@)
endif

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --dist loadfile

test-slow: $(VENV)/.dev $(VENV)/.spark
	$(BIN)/python -m pytest -n auto --dist loadfile -m slow

test-windows: $(VENV)/.dev
	$(BIN)/python -m tests.systems.wine $(BUILD)/windows $(OSM)

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/windows cpsp/runtime/system/windows.py

compare: $(VENV)/.peers
	$(BIN)/python -m benchmarks.compare $(or $(GRAPH),$(OSM),data/town.osm)

# TRIAL=1 runs them on small inputs, and leaves the docs alone.
figures: $(VENV)/.peers
	$(NEED_DATA)
	$(BIN)/python -m benchmarks.figures $(DATA) $(PARTS) $(if $(TRIAL),--trial)

country:
	@$(MAKE) --no-print-directory figures PARTS="country osrm_scale"

reproduce: $(VENV)/.plot
	$(NEED_DATA)
	$(BIN)/python -m benchmarks.reproduce $(DATA) $(BUILD)/reproduce

clean:
	rm -rf $(BUILD)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.all $(VENV)/.dev $(VENV)/.peers $(VENV)/.plot $(VENV)/.spark: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@ $(VENV)/.base
