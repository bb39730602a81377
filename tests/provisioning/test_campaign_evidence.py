import pytest

from tests.provisioning.helpers import ANN, PROD
from tests.reviews.campaigning import Review, unused


@pytest.mark.slow
@pytest.mark.parametrize("who", [ANN, "Team"])
def test_a_change_that_was_read_back_confirms_a_revocation(acme, org, admin, who):
    unused(acme, "iam_users")
    org.provision()
    org.map(who)
    org.converge()
    review = Review(org.api, admin, accounts=[PROD])
    review.revoke(who)
    assert review.rows("confirmation")[who] == "still_there"
    org.worker.tick()
    if org.held():
        org.converge()
    row = review.rows()[who]
    assert (org.held(), row["confirmation"]) == (set(), "confirmed")
    assert "provisioning" in {each["confirmed_by"] for each in row["items"]}
