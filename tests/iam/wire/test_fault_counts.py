import botocore.session
import pytest

from iam.errors import InvalidValue
from iam.wire import protocol


def test_every_fault_is_counted_though_ten_are_listed():
    operation = botocore.session.get_session().get_service_model("iam").operation_model("TagUser")
    form = {"UserName": "ann", **{f"Tags.member.{n}.Key": "k" for n in range(1, 13)}}
    with pytest.raises(InvalidValue, match="12 validation errors") as raised:
        protocol.read(operation, form)
    assert str(raised.value).count("; ") == 9
