"""What pyproject.toml cannot say: the cffi extension."""

from setuptools import setup

setup(
    cffi_modules=["csrc/build_ffi.py:builder"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
