# The C tests under several toolchains. For the top-level Makefile to include; builds go to build/.
.PHONY: c-test c-asan c-tsan c-gcc c-clang c-musl c-aarch64

ASAN = -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
TSAN = -fsanitize=thread
AARCH64 = -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
	-DCMAKE_EXE_LINKER_FLAGS=-static -DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64

# Arguments: the compiler, its flags, and further options for CMake.
c_configure = cmake -S csrc -B build/$@ -G "Unix Makefiles" --log-level=WARNING -DHLE_BUILD_TESTS=ON \
	-DCMAKE_BUILD_TYPE=None -DCMAKE_RULE_MESSAGES=OFF -DCMAKE_TARGET_MESSAGES=OFF \
	-DCMAKE_C_COMPILER=$(1) -DCMAKE_C_FLAGS="-Werror $(2)" $(3)
C_BUILD = $(MAKE) --no-print-directory -C build/$@
C_RUN = ctest --test-dir build/$@ --output-on-failure --no-tests=error

c-test: c-asan c-tsan

c-asan c-tsan c-gcc c-clang c-musl c-aarch64: | $(if $(shell command -v cmake),,$(VENV)/bin/cmake)

c-asan:
	$(call c_configure,gcc,-O1 -g1 $(ASAN))
	+$(C_BUILD)
	$(C_RUN)

# ThreadSanitizer needs a certain layout of memory. Some kernels give it only without address
# randomisation, and some not at all, so an empty program goes first.
c-tsan:
	$(call c_configure,gcc,-O1 -g1 $(TSAN))
	+$(C_BUILD) test_threads
	echo 'int main(void) { return 0; }' | gcc $(TSAN) -x c - -o build/$@/probe
	@if setarch -R build/$@/probe; then setarch -R $(C_RUN) -R test_threads; \
	elif build/$@/probe; then $(C_RUN) -R test_threads; \
	else echo "skipped: ThreadSanitizer does not run on this machine"; fi

c-gcc c-clang:
	$(call c_configure,$(@:c-%=%),-O3)
	+$(C_BUILD)
	$(C_RUN)

# musl gives a thread only 128 KiB of stack, so this also bounds what the kernels keep there.
c-musl:
	$(call c_configure,musl-gcc,-O3,-DCMAKE_EXE_LINKER_FLAGS=-static)
	+$(C_BUILD)
	$(C_RUN)

c-aarch64:
	$(call c_configure,aarch64-linux-gnu-gcc,-O3,$(AARCH64))
	+$(C_BUILD)
	$(C_RUN)
