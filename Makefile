# Every target sets up what it needs in .venv. It takes Python 3.10+ and a C++17 compiler.
PYTHON ?= python3
WERROR ?= OFF

bin := .venv/bin
pip := $(bin)/python -m pip --disable-pip-version-check install --quiet --no-compile
build_requirements := $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)
cpp_files := $(wildcard cpp/*/*.?pp tests/cpp/*.?pp)
# Tests run side by side, where idle threads that spin would only slow the others.
alongside := OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive
export PATH := $(CURDIR)/$(bin):$(PATH)
# Packages are installed uncompiled, so without the cache every import would be slow.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test core_tests sanitize portability lint format clean

# Packages are installed while the core compiles.
demo:
	$(MAKE) --no-print-directory --jobs .venv/core.stamp .venv/libraries.stamp
	$(bin)/dagdc demo --force

test:
	$(MAKE) --no-print-directory --jobs core_tests .venv/dev.stamp
	$(bin)/ctest --test-dir build --output-on-failure
	$(alongside) $(bin)/python -m pytest --numprocesses logical --maxprocesses 4 --dist loadfile

core_tests: .venv/core.stamp
	$(bin)/cmake --build build --target core_tests

sanitize: .venv/tools.stamp
	$(bin)/cmake -S . -B build/sanitize -G Ninja -DDAGDC_PYTHON=OFF -DDAGDC_BASELINE=ON \
		-DDAGDC_TESTS=ON -DCMAKE_CXX_FLAGS_RELEASE=-O0 \
		-DCMAKE_CXX_FLAGS="-g1 -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS"
	$(bin)/cmake --build build/sanitize --target core_tests
	$(bin)/ctest --test-dir build/sanitize --output-on-failure

portability: .venv/tools.stamp
	portability/run

lint: .venv/dev.stamp
	$(bin)/ruff check
	$(bin)/ruff format --check
	$(bin)/mypy
	$(bin)/lint-imports
	$(bin)/clang-format --dry-run --Werror $(cpp_files)

format: .venv/dev.stamp
	$(bin)/ruff format
	$(bin)/clang-format -i $(cpp_files)

clean:
	rm -rf .venv build

# setuptools builds flowio, which has no wheel on some indexes and is installed without isolation.
.venv/tools.stamp: pyproject.toml
	$(PYTHON) -m venv .venv
	$(pip) --upgrade "pip>=25.1" "setuptools>=70.1" cmake ninja $(build_requirements)
	touch $@

.venv/libraries.stamp: .venv/tools.stamp
	sed -n '/^dependencies = \[/,/^]/s/^ *"\(.*\)",.*/\1/p' pyproject.toml >.venv/libraries.txt
	$(pip) --requirement .venv/libraries.txt
	touch $@

.venv/dev.stamp: .venv/libraries.stamp
	$(pip) --group dev
	touch $@

# An editable install: changes to Python show at once, and changes to C++ rebuild only what they touch.
.venv/core.stamp: .venv/tools.stamp CMakeLists.txt $(wildcard cpp/*/*.?pp)
	@echo "Compiling the core; the first time takes a few minutes."
	$(pip) --no-build-isolation --no-deps --editable . -Cbuild-dir=build \
		-Ccmake.define.DAGDC_TESTS=ON -Ccmake.define.DAGDC_WERROR=$(WERROR)
	touch $@
