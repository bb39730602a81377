"""A user's machine, full of settings for real services. One loopback listener stands for all."""

import shutil
import socketserver
import sys
import threading

from tests.server import ROOT


class RealServices(socketserver.ThreadingTCPServer):
    """Counts connections, and drops them."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self.host, self.connections = f"127.0.0.1:{self.server_address[1]}", 0
        self.url = f"http://{self.host}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def verify_request(self, request, address):
        self.connections += 1
        return False

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


def furnish(folder, real):
    """Makes a checkout with a .env, and a home. Returns the arguments for a `Server` there."""
    checkout, home = folder / "checkout", folder / "home"
    shutil.copytree(ROOT / "accountsite", checkout / "accountsite")
    shutil.copy(ROOT / "manage.py", checkout)
    for each in ROOT.iterdir():
        is_needed = each.name == "templates" or (each / "__init__.py").exists()
        if is_needed and each.name != "accountsite":
            (checkout / each.name).symlink_to(each)
    (home / ".aws").mkdir(parents=True)
    (home / "token").write_text("token")
    (home / ".aws/config").write_text(
        "".join(
            f"[{profile}]\nendpoint_url = {real.url}\nservices = own\nuse_fips_endpoint = true\n"
            for profile in ("default", "profile work")
        )
        + f"[services own]\nsts =\n  endpoint_url = {real.url}\n"
    )
    in_file = {
        "AWS_ENDPOINT_URL_IAM": real.url,
        "AWS_ENDPOINT_URL_SSO_ADMIN": real.url,
        "AWS_PROFILE": "work",
        "http_proxy": real.url,
        "DATABASE_URL": f"postgres://user:password@{real.host}/real",
        "REDIS_URL": f"redis://{real.host}/0",
        "STORAGE_URL": "s3://real-bucket",
        "EMAIL_URL": f"smtp://{real.host}",
        "KMS_KEY_ID": "alias/real",
        "ENCRYPTION_KEY": "kms:AAAA",
        "BASE_URL": real.url,
        "COGNITO_USER_POOL_ID": "us-east-1_Real",
        "COGNITO_CLIENT_ID": "real",
        "OIDC_ISSUER": real.url,
        "OIDC_CLIENT_ID": "real",
    }
    (checkout / ".env").write_text("".join(f"{name}={value}\n" for name, value in in_file.items()))
    return {
        "program": (sys.executable, checkout / "manage.py"),
        **dict.fromkeys([*in_file, "AWS_CONFIG_FILE", "NO_PROXY", "no_proxy"]),
        "HOME": str(home),
        "AWS_ACCESS_KEY_ID": "AKIAREALREALREALREAL",
        "AWS_ENDPOINT_URL": real.url,
        "AWS_ENDPOINT_URL_STS": real.url,
        "AWS_ENDPOINT_URL_EC2": real.url,
        "AWS_CONTAINER_CREDENTIALS_FULL_URI": real.url,
        "AWS_WEB_IDENTITY_TOKEN_FILE": str(home / "token"),
        "AWS_ROLE_ARN": "arn:aws:iam::123456789012:role/real",
        "HTTPS_PROXY": real.url,
        "ALL_PROXY": real.url,
    }
