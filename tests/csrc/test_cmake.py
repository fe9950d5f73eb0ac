"""The library as a relay maker builds and installs it."""

import subprocess

import pytest

from bench.targets import TARGETS

PROJECT = """
cmake_minimum_required(VERSION 3.18)
project(relay C)
find_package(hifloc 0.2 REQUIRED)
add_executable(relay relay.c)
target_link_libraries(relay hifloc::hifloc)
"""
PROGRAM = """
#include <stdio.h>
#include "hifloc_relay.h"
int main(void)
{
    hifloc_settings settings = hifloc_relay_defaults(HIFLOC_MAX_RATE_HZ);
    printf("%zu", hifloc_relay_size(&settings));
}
"""


@pytest.mark.parametrize(("is_shared", "name"), [("OFF", "libhifloc.a"), ("ON", "libhifloc.so")])
def test_another_project_links_the_installed_library(cmake, tmp_path, is_shared, name):
    options = f"-DBUILD_SHARED_LIBS={is_shared}", "-DHIFLOC_EXAMPLE=OFF", "-DCMAKE_BUILD_TYPE=Debug"
    TARGETS["native"].build(tmp_path / "library", *options)
    (tmp_path / "CMakeLists.txt").write_text(PROJECT)
    (tmp_path / "relay.c").write_text(PROGRAM)
    for words in (
        ["--install", "library", "--prefix", tmp_path / "prefix"],
        ["-S", ".", "-B", "build", f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}"],
        ["--build", "build"],
    ):
        subprocess.run(["cmake", *words], cwd=tmp_path, check=True)
    assert list(tmp_path.glob(f"prefix/lib*/{name}"))
    assert 0 < int(subprocess.check_output(tmp_path / "build/relay")) <= 256_000
