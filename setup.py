"""What pyproject.toml cannot say: the cffi extension, and where each folder installs."""

from setuptools import find_packages, setup


def installed_name(package: str) -> str:
    """`api` is the package `hifloc` itself, and the other folders lie inside it."""
    return f"hifloc.{package}".replace("hifloc.api", "hifloc")


found = find_packages(exclude=["bench", "bench.*", "tests", "tests.*"])
setup(
    packages=[installed_name(package) for package in found],
    package_dir={installed_name(package): package for package in found if "." not in package},
    cffi_modules=["csrc/build_ffi.py:builder"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
