# Every target sets up its own environment in .venv. It needs Python 3.11+, g++, make and perl.
PYTHON  ?= python3
VENV    ?= .venv
PROFILE ?= rapsk256
BOARD   ?= ecpix5-85f
PAYLOAD ?= docs/figures/constellation.png
JOBS    ?= auto
# The Python that GNU Radio is installed for.
GNURADIO_PYTHON ?= /usr/bin/python3

BIN := $(VENV)/bin
ENV := $(VENV)/.installed
GNURADIO := build/gnuradio

.PHONY: demo tour link gnuradio companion test test-slow test-full test-lowest lint docs bitstream mutate coverage datasheet figures env

demo: $(ENV)
	$(BIN)/rapsk vectors "$(PROFILE)" --payload "$(PAYLOAD)" \
		--block transmitter --block receiver -o build/demo
	$(BIN)/rapsk verify build/demo

# The same file through every block of the cores, and through the modem's two tops.
tour: $(ENV)
	$(BIN)/rapsk vectors "$(PROFILE)" --payload "$(PAYLOAD)" -o build/tour
	$(BIN)/rapsk verify build/tour
	$(BIN)/rapsk vectors backhaul --payload "$(PAYLOAD)" --mode 512-7.3 --snr 27 \
		--block modem_transmitter --block modem_receiver -o build/tour-modem
	$(BIN)/rapsk verify build/tour-modem

# Two ends of a link on this machine, with ping and iperf3 through a fade.
link: $(ENV)
	$(BIN)/python -m benchmarks.modem.two_ends

gnuradio: $(GNURADIO)/.installed

companion: gnuradio
	GRC_BLOCKS_PATH=model/rapsk/gnuradio $(GNURADIO)/bin/python "$$(command -v gnuradio-companion)" examples/full_duplex.grc

test: $(ENV)
	$(BIN)/pytest -n $(JOBS) --dist worksteal

test-slow: $(ENV)
	$(BIN)/pytest -n $(JOBS) --dist worksteal -m "slow and not full and not alone"
	$(BIN)/pytest -m alone

test-full: $(ENV)
	$(BIN)/pytest -n $(JOBS) --dist worksteal -m "not alone"
	$(BIN)/pytest -m alone

# The suite on the lowest versions that pyproject.toml allows, which include numpy 1.26.
test-lowest: $(ENV)
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python build/lowest
	$(BIN)/uv pip compile --quiet pyproject.toml --python $(BIN)/python --extra all --resolution lowest-direct > build/lowest/versions.txt
	$(BIN)/uv pip install --quiet --python build/lowest/bin/python --constraint build/lowest/versions.txt --editable ".[dev]"
	build/lowest/bin/pytest -n $(JOBS) --dist worksteal -m "not full and not alone"

lint: $(ENV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(ENV)
	$(BIN)/python manual/build.py

bitstream: $(ENV)
	$(BIN)/rapsk synth "$(PROFILE)" --board $(BOARD) -o build/$(BOARD)

mutate: $(ENV)
	$(BIN)/python benchmarks/mutate.py
	$(BIN)/python benchmarks/mutate.py express --seed 2029
	$(BIN)/python benchmarks/mutate.py backhaul

coverage: $(ENV)
	$(BIN)/python benchmarks/hardware_coverage.py
	$(BIN)/python benchmarks/hardware_coverage.py backhaul

datasheet: $(ENV)
	$(BIN)/python -m benchmarks.datasheet

figures: $(ENV)
	$(BIN)/python -m benchmarks.figures

env: $(ENV)

$(ENV): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable ".[dev]"
	touch $@

# rapsk beside GNU Radio, whose bindings need numpy's major version to be the one that it has.
$(GNURADIO)/.installed: $(ENV)
	$(GNURADIO_PYTHON) -c "import gnuradio.gr"
	$(BIN)/uv venv --quiet --allow-existing --system-site-packages --python $(GNURADIO_PYTHON) $(GNURADIO)
	grep -Ev "^(numpy|scipy)==" constraints.txt > $(GNURADIO)/constraints.txt
	$(GNURADIO_PYTHON) -c "import numpy; print(f'numpy=={numpy.__version__[0]}.*')" >> $(GNURADIO)/constraints.txt
	$(BIN)/uv pip install --quiet --python $(GNURADIO)/bin/python --constraint $(GNURADIO)/constraints.txt --editable .
	touch $@
