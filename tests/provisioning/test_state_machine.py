from datetime import timedelta

import pytest
from django.utils import timezone

from tests.provisioning.helpers import CAT, WRITES
from tests.provisioning.machine import Machine


@pytest.mark.slow
def test_a_short_random_history_converges_and_harms_nobody(org, monkeypatch):
    machine = Machine(org, monkeypatch, seed=0)
    machine.run(steps=6)
    assert all(machine.seen[each] for each in WRITES), machine.seen


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 8))
def test_long_random_histories_converge_and_harm_nobody(org, monkeypatch, seed):
    machine = Machine(org, monkeypatch, seed)
    machine.run(steps=60)
    assert all(machine.seen[each] for each in WRITES), machine.seen


@pytest.mark.slow
@pytest.mark.parametrize(
    ("guard", "harm"),
    [
        ("causes.Causes._against_granting", "granted what is not intended"),
        ("causes.Causes._against_revoking", "revoked what is (intended|protected|someone else's)"),
        ("exchanges.look", "revoked what is someone else's|granted twice"),
        ("outcomes.own", "never revoked|outlived its mapping"),
        ("following.follow", "outlived its mapping"),
    ],
)
def test_the_histories_show_the_harm_when_a_guard_is_removed(org, monkeypatch, guard, harm):
    monkeypatch.setattr(f"provisioning.services.{guard}", lambda *arguments: "")
    with pytest.raises(AssertionError, match=harm):
        Machine(org, monkeypatch, seed=1).run(steps=500)


@pytest.mark.slow
def test_a_persons_assignment_ends_with_the_group_mapping_that_kept_it(org):
    org.provision()
    own = org.map(CAT)
    org.converge()
    org.map("Team", valid_to=timezone.now() + timedelta(minutes=10))
    org.api.delete(f"mappings/{own['id']}/")
    org.converge()
    org.worker.time.skip(minutes=11)
    org.worker.tick()
    assert org.held() == set()
