import subprocess
import sys

import pytest
import requests

from tests.mappings.helpers import SHEETS
from tests.server import ROOT, UNATTENDED, Server, wait_for

pytestmark = pytest.mark.package


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_package_serves_outside_the_checkout(programs, source, tmp_path):
    def pip(*arguments):
        subprocess.run([programs / "pip", "--quiet", *arguments], check=True)

    package = f"git+file://{ROOT}"
    if source == "wheel":
        pip("wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    pip("uninstall", "--yes", "accountsite")
    pip("install", "--constraint", ROOT / "requirements.txt", package)

    (tmp_path / "iam.py").write_text("raise SystemExit('Imported from the current folder.')")
    with Server(
        tmp_path,
        program=[programs / "accountsite"],
        first_run=True,
        UPLOAD_INLINE_ROWS="0",
        **UNATTENDED,
    ) as server:
        assert "accountsite/theme.css" in requests.get(f"{server.url}/admin/").text
        assert requests.get(f"{server.url}/static/accountsite/theme.css").status_code == 200
        assert server.run("--version").stdout.startswith("accountsite ")
        api = server.api()
        api("POST", "mapping-uploads/", files={"file": (SHEETS / "clean.xlsx").read_bytes()})
        wait_for(lambda: api("GET", "mappings/").json()["count"] == 3)
