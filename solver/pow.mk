# The pow modules, and the same C run natively under sanitizers.

CLANG ?= clang
WARNINGS ?= -Wall -Wextra -Werror

POW_SOURCES := solver/pow.c solver/pow.h solver/pow_goal.h solver/sha256.h
POW_WASM := static/pow-simd.wasm static/pow-scalar.wasm

WASM += $(POW_WASM) static/pow-small.wasm
NATIVE_C += solver/pow.c solver/pow_small.c solver/pow_check.c
SOLVER_CHECKS += pow-sanitized

# Linking is a step of its own, because with -O2 clang would run wasm-opt on
# machines that have it. Stripping removes the compiler's version. So the same
# sources give the same bytes with any build of clang 14.
$(POW_WASM): static/pow-%.wasm: $(POW_SOURCES) solver/pow.mk
	@mkdir -p build static
	$(CLANG) --target=wasm32 -mcpu=mvp $(if $(filter simd,$*),-msimd128) -O2 -ffreestanding $(WARNINGS) -c $< -o build/pow-$*.o
	$(CLANG) --target=wasm32 -nostdlib -Wl,--no-entry,--export=search,--strip-all,-z,stack-size=4096 build/pow-$*.o -o $@
	@chmod a-x $@

# Low addresses take fewer bytes to write.
static/pow-small.wasm: solver/pow_small.c $(POW_SOURCES) solver/pow.mk
	@mkdir -p build static
	$(CLANG) --target=wasm32 -mcpu=mvp -msimd128 -Oz -ffreestanding $(WARNINGS) -c $< -o build/pow-small.o
	$(CLANG) --target=wasm32 -nostdlib -Wl,--no-entry,--export=search,--strip-all,--compress-relocations,--global-base=16,-z,stack-size=4096 build/pow-small.o -o $@
	@chmod a-x $@

.PHONY: pow-sanitized
pow-sanitized: build/pow-check-1 build/pow-check-4 build/pow-check-small
	for check in $^; do $$check < test/vectors/pow.json || exit; done

POW_SANITIZED = $(CC) -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all $(WARNINGS)

build/pow-check-%: solver/pow_check.c $(POW_SOURCES)
	@mkdir -p build
	$(POW_SANITIZED) -DLANES=$* $< solver/pow.c -o $@

build/pow-check-small: solver/pow_check.c solver/pow_small.c $(POW_SOURCES)
	@mkdir -p build
	$(POW_SANITIZED) -DLANES=4 $< solver/pow_small.c -o $@
