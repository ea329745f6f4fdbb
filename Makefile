# demo, test and install fetch the native packages that they need; see docs/install.md for the variables.

VERSION = 0.1.0
PREFIX ?= /usr/local
LIBDIR = $(PREFIX)/lib

ifdef HYPRE_DIR
ifeq ($(wildcard $(HYPRE_DIR)/include/HYPRE.h),)
$(error HYPRE_DIR is $(HYPRE_DIR), but that has no include/HYPRE.h)
endif
hypre := $(abspath $(HYPRE_DIR))
hypre_lib := $(dir $(firstword $(wildcard $(hypre)/lib*/libHYPRE.*) $(hypre)/lib/))
override CGO_CFLAGS += -O2 -I$(hypre)/include
override CGO_LDFLAGS += -L$(hypre_lib) -Wl,-rpath,$(hypre_lib)
export CGO_CFLAGS CGO_LDFLAGS
endif
export TAGS NO_INSTALL SUNDIALS_DIR VERSION PREFIX LIBDIR DESTDIR

.PHONY: build library demo test test-mpich test-cluster recipes bench install uninstall dist distcheck clean
# Two targets at once might both install packages.
.NOTPARALLEL:

build:
	@scripts/build.sh

library:
	@scripts/library.sh

demo: build
	bin/parasine solve --model heat3d --cells 32 --rough --end 0.1 --steps 256

test:
	@scripts/test.sh

test-mpich:
	@scripts/test-mpich.sh

test-cluster:
	@scripts/test-cluster.sh $(CHECKS)

recipes: build
	@scripts/recipes.sh

bench:
	@scripts/bench.sh $(BENCH_FLAGS)

install uninstall:
	@scripts/install.sh $@

dist:
	@scripts/dist.sh

distcheck: dist
	@scripts/distcheck.sh

clean:
	rm -rf bin build dist
