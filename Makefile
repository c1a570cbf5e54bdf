# A thin front to CMake. Each target first installs the Debian or Ubuntu packages that it lacks;
# PACKAGES=no leaves that to you. `make help` lists the targets.

PREFIX ?= /usr/local
JOBS ?= $(shell nproc)
WERROR ?= OFF
PYTHON ?= /usr/bin/python3
export PACKAGES

MAKEFLAGS += --no-print-directory
.NOTPARALLEL:
.PHONY: all demo test test-unit test-e2e test-threads test-release lint fuzz search firmware arduino evaluate \
	bench figures install deb clean help

need = scripts/packages
configure = cmake -S . -B $(1) --log-level=WARNING -DZIRCON_WERROR=$(WERROR) $(2) >/dev/null
build = MAKEFLAGS=-s cmake --build $(1) --parallel $(JOBS) --target $(2)
# The end-to-end tests mostly wait, so two run on each core.
pytest = ZIRCON=$(1)/zircon $(PYTHON) -B -m pytest -q -n $$((2 * $(JOBS))) --dist loadfile -m '$(2)' $(ARGS)
on_postgres = $(patsubst %,tests/e2e/test_%.py,mqtt http paper)

release = -DZIRCON_RELEASE=ON
asan = -DZIRCON_TESTS=ON -DZIRCON_MEASURE=ON -DZIRCON_SANITIZE=address,undefined
clang = $(asan) -DZIRCON_FUZZ=ON -DCMAKE_C_COMPILER=clang

all: ## build/zircon, optimised
	@$(need) build
	@$(call configure,build,$(release))
	@$(call build,build,zircon)

demo: all ## a small network on loopback, under attack
	@build/zircon demo $(ARGS)

test: test-unit test-e2e test-threads test-release ## the four below

test-unit: ## unit tests, under AddressSanitizer and UBSan
	@$(need) test
	@$(call configure,build/asan,$(asan))
	@$(call build,build/asan,all)
	@cd build/asan && ctest --output-on-failure --parallel $(JOBS)

test-e2e: ## real processes, under the same; ARGS='-k NAME' selects
	@$(need) test
	@$(call configure,build/asan,$(asan))
	@$(call build,build/asan,zircon test_ledger test_ledger_audit test_ledger_seal)
	@$(call pytest,build/asan,not release)

# ThreadSanitizer cannot map its shadow memory on kernels that randomise addresses widely.
test-threads: ## the tests marked `threads`, under ThreadSanitizer
	@$(need) test
	@$(call configure,build/tsan,-DZIRCON_SANITIZE=thread)
	@$(call build,build/tsan,zircon)
	@setarch -R env $(call pytest,build/tsan,threads and not release)

test-release: all ## the tests marked `release`: large inputs, firmware, packages; some on PostgreSQL
	@$(need) test
	@$(call pytest,build,release)
	@$(call pytest,build,not release) --postgres $(on_postgres) || [ $$? = 5 ] # none selected

lint: ## formatters, linters and type checkers; ARGS names files
	@$(need) lint
	@$(call configure,build/clang,$(clang))
	@BUILD=build/clang scripts/lint $(ARGS)

fuzz: ## each fuzzer and the search briefly, from a fixed seed; ARGS='--seconds 600' for longer
	@$(need) fuzz
	@$(call configure,build/clang,$(clang))
	@$(call build,build/clang,fuzzers search)
	@scripts/fuzz build/clang $(ARGS)

search: ## the search for broken guarantees, optimised; ARGS='--count 1000000' for longer
	@$(need) test
	@$(call configure,build/optimised,-DZIRCON_TESTS=ON)
	@$(call build,build/optimised,search)
	@build/optimised/tests/search/search $(ARGS)

firmware: ## the images in build/firmware, and what they cost
	@$(need) firmware
	@firmware/build

arduino: ## build/Zircon.zip, a library for the Arduino IDE
	@$(need) arduino
	@arduino/build

evaluate: firmware ## the paper's comparisons, plotted in build/figures
	@$(need) evaluate
	@$(call configure,build,$(release) -DZIRCON_MEASURE=ON)
	@$(call build,build,evaluate ns3_network)
	@evaluation/run.sh build

bench: ## benchmarks beside the peers; ARGS=--help lists the parts
	@$(need) bench
	@$(call configure,build,$(release) -DZIRCON_MEASURE=ON)
	@$(call build,build,zircon benchmarks)
	@$(PYTHON) -B bench/run.py $(ARGS)

figures: ## copies what bench and evaluate last measured into docs/
	@$(PYTHON) scripts/figures.py

install: all ## into PREFIX (/usr/local), under DESTDIR if that is set
	@$(call build,build,installable)
	@cmake --install build --strip --prefix '$(PREFIX)'

deb: all ## a Debian package, in build/
	@$(need) deb
	@$(call build,build,installable)
	@cd build && cpack

clean: ## removes build/
	rm -rf build

help:
	@sed -n 's/^\([a-z2-]*\):.*## /\1\t/p' Makefile | expand -t 14
