"""The program and the library, built for systems that are not this one."""

import re
import shutil
import subprocess

import pytest

import harness
from harness import ROOT

pytestmark = pytest.mark.release

# Nettle 4's three changes, laid over the headers of Nettle 3.
NETTLE_4 = {
    "version.h": "#undef NETTLE_VERSION_MAJOR\n#define NETTLE_VERSION_MAJOR 4",
    **{header: f"#undef {name}\n#define {name}(context, out) nettle_{name}(context, {size}, out)"
       for header, name, size in (("sha2.h", "sha256_digest", 32),
                                  ("hmac.h", "hmac_sha256_digest", 32),
                                  ("cmac.h", "cmac_aes128_digest", 16))},
    **{f"{code}.h": f"#undef {code}_decode_update\n"
                    f"#define {code}_decode_update(context, room, out, size, text) "
                    f"({{ size_t had = *(room); nettle_{code}_decode_update(context, room, out, "
                    "size, text) && *(room) <= had; })" for code in ("base16", "base64")},
    "aes.h": """
        #define aes128_ctx aligned_aes128_ctx
        struct aes128_ctx { _Alignas(16) uint32_t keys[44]; };
        #define ALIGNED(key) ((uintptr_t)(key) % 16 ? (__builtin_trap(), NULL) : (void *)(key))
        #undef aes128_set_encrypt_key
        #define aes128_set_encrypt_key(key, ...) \\
            nettle_aes128_set_encrypt_key(ALIGNED(key), __VA_ARGS__)
        #undef aes128_encrypt
        #define aes128_encrypt(key, ...) nettle_aes128_encrypt(ALIGNED(key), __VA_ARGS__)
    """,
}


def call(*argv):
    result = subprocess.run(argv, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, (result.stdout + result.stderr)[-6000:]
    return result.stdout


def build(directory, targets, *options):
    call("cmake", "-S", ROOT, "-B", directory, "-DCMAKE_BUILD_TYPE=None", *options)
    call("cmake", "--build", directory, "--parallel", "2", "--target", *targets)


def test_it_compiles_for_32_bit_arm_with_large_files_and_64_bit_time(tmp_path):
    compiler = shutil.which("arm-linux-gnueabihf-gcc") or pytest.skip("no compiler for 32-bit Arm")
    headers = f"/usr/include/{call('cc', '-dumpmachine').strip()}"
    build(tmp_path, ["zircon_host", "zircon_cli"], f"-DCMAKE_C_COMPILER={compiler}",
          "-DZIRCON_WERROR=ON", f"-DCMAKE_C_FLAGS=-idirafter /usr/include -idirafter {headers}")
    needed = call("arm-linux-gnueabihf-nm", "-u", tmp_path / "libzircon_host.a").split()
    assert "__clock_gettime64" in needed
    assert not {"clock_gettime", "open", "fopen", "stat", "fstat", "lseek"} & set(needed)

    # Only these are compiled with the time that libevent and libpcap know.
    shares_time = re.compile(r"<pcap/pcap.h>|<event2/.*struct timeval", re.S)
    assert {path.name for path in (ROOT / "src").rglob("*.c")
            if shares_time.search(path.read_text())} == {"event_timer.c", "capture.c"}


def test_it_works_with_the_interface_of_nettle_4(tmp_path, monkeypatch, make_network):
    if not call("pkg-config", "--modversion", "nettle").startswith("3."):
        pytest.skip("every test has used a later Nettle")
    (tmp_path / "nettle").mkdir()
    for name, changes in NETTLE_4.items():
        (tmp_path / "nettle" / name).write_text(
            f"#pragma once\n#include_next <nettle/{name}>\n{changes}\n")
    build(tmp_path / "build", ["zircon"], f"-DCMAKE_C_FLAGS=-isystem {tmp_path}")

    net = make_network()
    net.enroll("s1")
    gateway = net.gateway()
    monkeypatch.setattr(harness, "ZIRCON", str(tmp_path / "build/zircon"))
    relay = net.relay("r1", gateway)
    net.send("s1", relay, ["3231"], "--confirm", "--format", "hex")
    net.send("s1", relay, ["MjI="], "--confirm", "--format", "base64")
    net.send("s1", net.gateway(), ["23"], "--confirm")
    assert [event["data"] for event in net.log(event="reading")] == ["21", "22", "23"]
    net.run("audit")
    harness.run("check", "-", "--key", net.run("pubkey").stdout.strip(),
                input=net.run("prove", "s1", 1).stdout)


def test_esp_idf_is_given_folders_that_exist(tmp_path):
    """ESP-IDF resolves each against the folder of the file that registers the component."""
    (tmp_path / "idf.cmake").write_text(f"""
        set(ESP_PLATFORM 1)
        function(idf_component_register)
          cmake_parse_arguments(GIVEN "" "" "INCLUDE_DIRS;PRIV_INCLUDE_DIRS;PRIV_REQUIRES"
                                ${{ARGN}})
          foreach(path ${{GIVEN_INCLUDE_DIRS}} ${{GIVEN_PRIV_INCLUDE_DIRS}})
            get_filename_component(path ${{path}} ABSOLUTE BASE_DIR ${{CMAKE_CURRENT_LIST_DIR}})
            message(STATUS ${{path}})
          endforeach()
        endfunction()
        include("{ROOT}/CMakeLists.txt")
    """)
    assert call("cmake", "-P", tmp_path / "idf.cmake").splitlines() == \
        [f"-- {ROOT}/include", f"-- {ROOT}/src"]
