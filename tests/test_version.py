import shutil
import subprocess
import sys

from packaging.version import Version

from support import ROOT


def test_each_commit_and_each_edit_has_a_later_version_than_the_one_before(tmp_path):
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE", "NOTICE"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("api", "csrc"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / ".gitignore").write_text("__pycache__\n")

    def run(*words):
        return subprocess.check_output(words, cwd=tmp_path, text=True)

    def version():
        return Version(run(sys.executable, "setup.py", "--version").split()[-1])

    def commit():
        run("git", "add", ".")
        run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "-")

    found = [Version("0.2.0"), version()]
    run("git", "init", "--quiet")
    commit()
    found.append(version())
    (tmp_path / "csrc/more.h").write_text("\n")
    found.append(version())
    commit()
    found.append(version())
    assert found == sorted(set(found))
    assert found[-1] == Version("0.2.2")
