# demo and test install the native packages that they need; see docs/install.md for the variables.

ifdef HYPRE_DIR
export CGO_CFLAGS += -O2 -I$(HYPRE_DIR)/include
export CGO_LDFLAGS += -L$(HYPRE_DIR)/lib -Wl,-rpath,$(HYPRE_DIR)/lib
endif
export TAGS NO_INSTALL

.PHONY: build demo test bench clean

build:
	@scripts/build.sh

demo: build
	bin/parasine solve --model heat3d --cells 32 --rough --end 0.1 --steps 256

test:
	@scripts/test.sh

bench:
	@scripts/bench.sh $(BENCH_FLAGS)

clean:
	rm -rf bin build dist
