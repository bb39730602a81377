import boto3

from accountsite import environment
from tests.mappings.helpers import ANN, csv_of, sheet_of, stored, upload


def test_uploads_and_reports_live_in_s3(api, aws, settings, monkeypatch, tmp_path):
    s3 = boto3.client("s3")
    s3.create_bucket(Bucket="records")
    monkeypatch.setenv("STORAGE_URL", "s3://records/site")
    settings.STORAGES = {**settings.STORAGES, "default": environment.storage(tmp_path)}
    content = csv_of(ANN, ("bad", *ANN[1:]))

    path = f"mapping-uploads/{upload(api, content, dry_run=True).json()['id']}/"
    api.post(f"{path}confirm/")
    assert stored() == [ANN]
    assert api.get(f"{path}file/").getvalue() == content
    assert sheet_of(api.get(f"{path}report/"))["A2"].value == "bad"
    keys = [item["Key"] for item in s3.list_objects_v2(Bucket="records")["Contents"]]
    assert {key.split("/")[0] for key in keys} == {"site"}
