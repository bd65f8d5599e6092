# The C tests under several toolchains. For the top-level Makefile to include; builds go to build/.
C_TARGETS = c-asan c-tsan c-gcc c-clang c-musl c-aarch64 c-windows c-macos
.PHONY: c-test $(C_TARGETS)

ASAN = -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
TSAN = -fsanitize=thread
AARCH64 = -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
	-DCMAKE_EXE_LINKER_FLAGS=-static -DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64
MINGW = x86_64-w64-mingw32
WINDOWS = -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64 \
	-DCMAKE_EXE_LINKER_FLAGS=-static -DCMAKE_CROSSCOMPILING_EMULATOR=wine
ZIG = $(abspath build/zig)
MACOS = -DCMAKE_SYSTEM_NAME=Darwin -DCMAKE_SYSTEM_PROCESSOR=arm64 \
	-DCMAKE_AR=$(ZIG)/ar -DCMAKE_RANLIB=$(ZIG)/ranlib -DCMAKE_INSTALL_NAME_TOOL=true

# Arguments: a command, and the Debian packages that have it.
need = @command -v $(1) >/dev/null || { echo "$@ needs $(1): apt-get install $(2)" >&2; exit 1; }

# Arguments: the compiler, its flags, and further options for CMake.
c_configure = cmake -S csrc -B build/$@ -G "Unix Makefiles" --log-level=WARNING -DHLE_BUILD_TESTS=ON \
	-DCMAKE_BUILD_TYPE=None -DCMAKE_RULE_MESSAGES=OFF -DCMAKE_TARGET_MESSAGES=OFF \
	-DCMAKE_C_COMPILER=$(1) -DCMAKE_C_FLAGS="-Werror $(2)" $(3)
C_BUILD = $(MAKE) --no-print-directory -C build/$@
C_RUN = ctest --test-dir build/$@ --output-on-failure --no-tests=error

c-test: c-asan c-tsan

$(C_TARGETS): | $(if $(shell command -v cmake),,$(VENV)/bin/cmake)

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
	$(call need,aarch64-linux-gnu-gcc,gcc-aarch64-linux-gnu)
	$(call need,qemu-aarch64,qemu-user)
	$(call c_configure,aarch64-linux-gnu-gcc,-O3,$(AARCH64))
	+$(C_BUILD)
	$(C_RUN)

# Whether a spill faults depends on where the stack happens to lie, so the code is searched too.
c-windows: export WINEDEBUG = -all
c-windows:
	$(call need,$(MINGW)-gcc,gcc-mingw-w64-x86-64-win32)
	$(call need,wine,wine wine64)
	$(call c_configure,$(MINGW)-gcc,-O3,$(WINDOWS))
	+$(C_BUILD)
	$(MINGW)-objdump --disassemble --private-headers build/$@/libhle.dll >build/$@/listing
	! grep -E 'vmov(ap[sd]|dqa).*(\(.*%[yz]mm|%[yz]mm.*\()' build/$@/listing
	! grep 'DLL Name' build/$@/listing | grep -Eiv 'kernel32|msvcrt|api-ms-win-crt'
	wineserver --persistent=30; wineboot >/dev/null 2>&1
	$(C_RUN)
	cmake --install build/$@ --prefix dist/libhle-windows-x86_64

# The library and its tests are compiled and linked. Nothing here can run them.
c-macos: $(ZIG)/cc
	$(call c_configure,$(ZIG)/cc,-O3 -g0 -target aarch64-macos.11.0,$(MACOS))
	+$(C_BUILD)

# Zig carries clang and the headers of macOS. CMake wants each of its tools as one command.
$(ZIG)/cc: | $(VENV)/bin/pip
	@echo "Installing Zig"
	@$(INSTALL) ziglang
	@mkdir -p $(ZIG) && cd $(ZIG) && for tool in ar ranlib cc; do \
		printf '#!/bin/sh\nexec "%s" -m ziglang %s "$$@"\n' "$(abspath $(VENV))/bin/python" $$tool >$$tool; \
		chmod +x $$tool; \
	done
